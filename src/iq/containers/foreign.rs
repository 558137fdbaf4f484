//! Files that are known and not read. Each would otherwise pass for raw samples with a few odd ones in front.

use crate::iq::sidecar;

const HDF5: &[u8] = b"\x89HDF\r\n";
const PACKETS: &str = "a packet capture (pcap); write the samples in its packets to a raw file";

/// A signature, and what completes "it is …".
const SIGNATURES: [(&[u8], &str); 33] = [
    (b"MATLAB 7.3", "a MAT-file of version 7.3, which is HDF5; save it again with save -v7"),
    (HDF5, "an HDF5 file; read the samples with h5py, and save them with numpy.save"),
    (b"Octave-1-", "an Octave binary file; save it again with save -v7"),
    (b"# Created by Octave", "an Octave text file; save it again with save -v7"),
    (b"ZIQ2", "a SatDump ZIQ2 file; record or convert it as ZIQ or cs16"),
    (b"TDSm", "a LabVIEW TDMS file; read the samples with npTDMS, and save them with numpy.save"),
    (b"RSASIQHT", "a Tektronix SIQ file; its first line gives the header's length, for --header-bytes"),
    (b"CDF\x01", "a NetCDF file; read the samples with xarray, and save them with numpy.save"),
    (b"CDF\x02", "a NetCDF file; read the samples with xarray, and save them with numpy.save"),
    (b"PAR1", "a Parquet file; read the samples with pandas, and save them with numpy.save"),
    (b"\x80\x04\x95", "a Python pickle; load it, and save the samples with numpy.save"),
    (b"\x80\x05\x95", "a Python pickle; load it, and save the samples with numpy.save"),
    (b"\x80\x02cnumpy", "a Python pickle; load it, and save the samples with numpy.save"),
    (b"\x80\x03cnumpy", "a Python pickle; load it, and save the samples with numpy.save"),
    (b"fLaC", "a FLAC file; convert it with: sox IN OUT.wav"),
    (b"OggS", "an Ogg file; if it is lossless, convert it with: sox IN OUT.wav"),
    (b"wvpk", "a WavPack file; convert it with: sox IN OUT.wav"),
    (b"FORM", "an AIFF file; convert it with: sox IN OUT.wav"),
    (b".snd", "a Sun audio file; convert it with: sox IN OUT.wav"),
    (b"caff", "a Core Audio file; convert it with: sox IN OUT.wav"),
    (b"riff\x2e\x91", "a Wave64 file; convert it with: sox IN OUT.wav"),
    (b"RIFF", "a RIFF file that is not a WAV; export its samples as WAV or raw"),
    (b"\xd4\xc3\xb2\xa1", PACKETS),
    (b"\x4d\x3c\xb2\xa1", PACKETS),
    (b"\xa1\xb2\xc3\xd4", PACKETS),
    (b"\x0a\x0d\x0d\x0a", PACKETS),
    (b"\x04\x22\x4d\x18", "compressed with lz4; unpack it, or pipe it in with lz4cat"),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive; unpack it"),
    (b"Rar!\x1a\x07", "a RAR archive; unpack it"),
    (b"version https://git-lfs", "a Git LFS pointer; fetch the samples with git lfs pull"),
    (b"\x89PNG\r\n", "a PNG picture; name the recording itself"),
    (b"%PDF-", "a PDF document; name the recording itself"),
    (b"\x7fELF", "a program; name the recording itself"),
];

pub(super) fn advice(head: &[u8]) -> Option<&'static str> {
    if head.starts_with(b"BZh") && head.get(4..10) == Some(b"1AY&SY") {
        return Some("compressed with bzip2; unpack it, or pipe it in with bzcat");
    }
    // HDF5 may leave room for another program's header.
    let after_room =
        [512, 1024, 2048].iter().filter_map(|&place| head.get(place..)).find(|rest| rest.starts_with(HDF5));
    let advice = |head: &[u8]| SIGNATURES.iter().find(|known| head.starts_with(known.0)).map(|known| known.1);
    advice(head).or_else(|| advice(after_room?))
}

/// For text that describes samples kept in another file.
pub(super) fn advice_for_text(text: &str) -> Option<&'static str> {
    if text.starts_with('{') && text.contains("\"core:") {
        Some("SigMF metadata under another name; name it NAME.sigmf-meta, beside NAME.sigmf-data")
    } else if text.len() < 512 && text.ends_with('\n') && sidecar::value_of(text, "center_frequency").is_some() {
        Some("a PortaPack's description of a capture; name the .C16 or .C8 file beside it")
    } else {
        None
    }
}
