//! RNG-RSP, as tshark with its default settings reads it.

use std::net::UdpSocket;
use std::process::Command;

use serde_json::Value;

use crate::common::run_in;
use crate::support::{PATIENCE, Running};

/// The first value under `key`, at any depth.
fn find<'a>(tree: &'a Value, key: &str) -> Option<&'a Value> {
    let children: Vec<_> = tree.as_object().into_iter().flat_map(|map| map.values()).collect();
    tree.get(key).or_else(|| children.into_iter().find_map(|child| find(child, key)))
}

#[test]
fn tshark_reads_every_response_with_a_good_crc_and_the_values_of_the_json() {
    let folder = tempfile::tempdir().unwrap();
    // Over 256 slots, with levels that overflow the power field and limits that bring out every status.
    let limits = "--set response.max_power_adjust_db=35 --set response.timing_tolerance_samples=150";
    let scene =
        "--set sim.load=0.05 --set sim.snr_db=[10,60] --set sim.noise_dbfs=-65 --set response.target_power_dbfs=-62";
    run_in(folder.path(), &format!("synth cell --duration 0.5 --sample-format cf32_le {limits} {scene}")).succeeded();
    let responses = run_in(folder.path(), "replay cell --format jsonl --pcap out.pcap").succeeded().records("response");

    let mut tshark = Command::new("tshark");
    tshark.current_dir(&folder).env("WIRESHARK_CONFIG_DIR", folder.path()).args("-n -r out.pcap -T json -x".split(' '));
    let packets: Vec<Value> = serde_json::from_str(&Running::start(&mut tshark).finish().succeeded().stdout).unwrap();
    assert_eq!(packets.len(), responses.len());
    for (packet, response) in packets.iter().zip(&responses) {
        let field = |name: &str| find(packet, name).unwrap_or_else(|| panic!("no {name} in {packet}"));
        let shown = |name: &str| field(name).as_str().unwrap().parse::<f64>().unwrap();
        // Wireshark shows these two unsigned, so their bytes are read.
        let raw = |name: &str| u32::from_str_radix(field(name)[0].as_str().unwrap(), 16).unwrap();
        let json = |name: &str| f64::from(response[name].as_f64().unwrap() as f32);
        let status = ["continue", "abort", "success"].iter().position(|name| response["status"] == *name).unwrap();
        assert_eq!((shown("wmx.genericCrc.status"), shown("wmx.macmgtmsgtype")), (1.0, 5.0));
        assert_eq!(f64::from(raw("wmx.rng_rsp.timing_adjust_raw") as i32), json("timing_adjust_samples").round());
        let quarter_decibels = (json("power_adjust_db") * 4.0).round().clamp(-128.0, 127.0);
        assert_eq!(f64::from(raw("wmx.rng_rsp.power_level_adjust_raw") as i8), quarter_decibels);
        assert_eq!(shown("wmx.rng_rsp.offset_freq_adjust"), json("frequency_adjust_hz").round());
        assert_eq!(shown("wmx.rng_rsp.ranging_status"), status as f64 + 1.0);
        assert_eq!(shown("wmx.rng_rsp.subchannel_reference"), json("subchannel"));
        assert_eq!(shown("wmx.rng_rsp.ranging_code_index"), json("code"));
        assert_eq!(shown("wmx.rng_rsp.eight_bit_frame_num"), json("slot") % 256.0);
        assert_eq!(shown("gsmtap.frame_nr"), json("slot"));
    }
    for status in ["continue", "abort", "success"] {
        assert!(responses.iter().any(|response| response["status"] == status), "no {status}");
    }
    assert!(responses.iter().any(|response| response["power_adjust_db"].as_f64() < Some(-32.0)));
}

#[test]
fn gsmtap_datagrams_are_the_payloads_of_the_capture() {
    let (folder, socket) = (tempfile::tempdir().unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap());
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    run_in(folder.path(), "synth cell --duration 0.005").succeeded();
    let command = format!("replay cell --pcap out.pcap --publish gsmtap://{}", socket.local_addr().unwrap());
    run_in(folder.path(), &command).succeeded();
    let capture = std::fs::read(folder.path().join("out.pcap")).unwrap();
    let (file_header, packet_headers, payload) = (24, 16 + 20 + 8, 52);
    assert!(capture.len() > 1000);
    for record in capture[file_header..].chunks(packet_headers + payload) {
        let mut datagram = [0; 100];
        let length = socket.recv(&mut datagram).unwrap();
        assert_eq!(datagram[..length], record[packet_headers..]);
    }
}

#[test]
fn only_an_earlier_capture_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let run = |flags: &str| run_in(folder.path(), &format!("replay cell {flags}"));
    run_in(folder.path(), "synth cell --duration 0.005").succeeded();
    run("--pcap cell.sigmf-data").assert_says(2, "is not a pcap file");
    run("--pcap out.pcap").succeeded();
    run("--pcap out.pcap").succeeded();
    run("--pcap nowhere/out.pcap").assert_says(1, "cannot write nowhere/out.pcap");
    run("--pcap -").assert_says(2, "--format none");
}
