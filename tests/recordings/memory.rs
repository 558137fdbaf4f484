//! Input that is made to take memory is streamed or refused, under a cap of 1 GB on the address space.

use std::io::Write;

use crate::common::Outcome;
use crate::signal::*;

fn capped(folder: &Folder, line: &str) -> Outcome {
    // The allocator reserves address space for each thread, of which there are more on more cores.
    folder.shell(&format!("ulimit -v 1000000; export MALLOC_ARENA_MAX=2; {line} --format jsonl"))
}

#[test]
fn long_lists_in_metadata_take_no_more_than_their_text() {
    let folder = Folder::new();
    folder.save("a.sigmf-data", encode(&signal(), "ci16_le"));
    // As a tree of values each of these lists would take over 1 GB.
    let list = format!("[{}{{}}]", "{\"a\":0},".repeat(2_000_000));
    let replay = |global: &str, captures: &str| {
        let text = format!(r#"{{"global": {{"core:datatype": "ci16_le", {global}}}, "captures": {captures}}}"#);
        capped(folder.save("a.sigmf-meta", text), "$RANGERX replay a")
    };
    assert_stations(&replay(&format!(r#""core:extensions": {list}"#), "[]"));
    for key in ["rangerx:config", "core:hw", "core:sample_rate"] {
        replay(&format!(r#""{key}": {list}"#), "[]").assert_says(1, "limit of 16384 values");
    }
    replay(r#""a": 0"#, &format!(r#"[{{"core:datetime": {list}}}]"#)).assert_says(1, "limit of 16384 values");
    replay(r#""a": 0"#, &list).assert_says(1, "limit of 1250000");
}

#[test]
fn gigabytes_of_compressed_samples_are_streamed() {
    let (folder, data) = (Folder::new(), encode(&signal(), "cf64_le"));
    let (member, members) = (vec![0; 1 << 24], 70);
    folder.save("a.cf64.gz", [gzip(&member).repeat(members), gzip(&data)].concat());
    let start = members * member.len() / 16;
    assert_stations(&capped(&folder, &format!("$RANGERX replay a.cf64.gz --start {start}")));
    let planar = "$RANGERX replay - --sample-format cf64 --channels 2 --planar";
    capped(&folder, &format!("cat a.cf64.gz | {planar}")).assert_says(1, "at most 256 MiB");
    // A frame that asks for a window of 2 GiB.
    let greedy = folder.save("b.cs16", [0x28, 0xb5, 0x2f, 0xfd, 0, 21 << 3, 1, 0, 0]);
    capped(greedy, "$RANGERX replay b.cs16").assert_says(1, "needs too much memory");
}

#[test]
fn sizes_that_headers_claim_are_not_allocated() {
    let (folder, data) = (Folder::new(), encode(&signal(), "cf32_le"));
    let header = format!("{:117}\n", "{'descr': '<c8', 'fortran_order': False, 'shape': (4000000000000,), }");
    folder.save("a.npy", [b"\x93NUMPY\x01\0\x76\0", header.as_bytes(), &data].concat());
    assert_stations(&capped(&folder, "$RANGERX replay a.npy"));
    folder.save("b.npy", [b"\x93NUMPY\x02\0\xff\xff\xff\xff", &data[..]].concat());
    capped(&folder, "$RANGERX replay b.npy").assert_says(1, "NumPy header");
    // A compressed variable whose name is said to be 4 GB long.
    let words = [14, u32::MAX, 6, 8, 7, 0, 5, 8, 1, 9, 1, u32::MAX].map(u32::to_le_bytes).concat();
    let mut packer = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&[words, vec![b'x'; 1 << 22]].concat()).unwrap();
    let packed = packer.finish().unwrap();
    let tag = [15, packed.len() as u32].map(u32::to_le_bytes).concat();
    folder.save("c.mat", [format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into(), tag, packed].concat());
    capped(&folder, "$RANGERX replay c.mat").assert_says(1, "damaged");
    let endless = "{ yes 1,2 | head -30000; tr '\\0' 7 </dev/zero; } | $RANGERX replay -";
    capped(&folder, endless).assert_says(1, "line 30001 is longer than 4096 bytes");
}
