//! Other programs' containers, each written here from its layout alone.

use std::io::Write;

use flate2::write::{GzEncoder, ZlibEncoder};
use proptest::sample::Index;

use super::messages::{number, stamp, symbol};
use super::*;

const FORMS: usize = 10;

/// The choices that a writer is free to make.
#[derive(Clone, Debug)]
struct Writer {
    samples: i16,
    /// The length of a note, a name or some padding.
    spare: usize,
    /// Where a container with several stretches starts the second.
    split: Index,
    /// Byte order, compression, or the order of the axes.
    switches: [bool; 2],
}

fn writers() -> impl Strategy<Value = Writer> {
    (8..300i16, 0..40usize, any::<Index>(), any::<[bool; 2]>()).prop_map(|(samples, spare, split, switches)| Writer {
        samples,
        spare,
        split,
        switches,
    })
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

impl Writer {
    /// A file whose sample n has n as its I.
    fn file(&self, form: usize) -> Vec<u8> {
        let (data, note) = (ramp(0..self.samples, 1), vec![b'x'; self.spare]);
        let (first, second) = data.split_at(4 * self.split.index(self.samples as usize));
        match form {
            0 => [first, second].iter().flat_map(|part| self.gnuradio_segment(part)).collect(),
            1 => self.npy(),
            2 => self.mat(),
            3 => {
                let mut header = [&b"BLUEEEEIEEEI"[..], &vec![0; 500 + self.spare]].concat();
                let place = [header.len(), data.len()].map(|bytes| (bytes as f64).to_le_bytes()).concat();
                header.splice(32..54, [&place[..], &1001u32.to_le_bytes(), b"CI"].concat());
                [header, data, note].concat()
            }
            4 => {
                let sizes = [8000, self.spare as u64].map(u64::to_le_bytes).concat();
                let body = if self.switches[0] { [zstd(first), zstd(second)].concat() } else { data };
                [&b"ZIQ_"[..], &[self.switches[0].into(), 16], &sizes, &note, &body].concat()
            }
            5 => {
                let tags = format!("{{TYPE:SMU-WV}}{{EMPTYTAG-{}:#{}}}", self.spare + 1, "}".repeat(self.spare));
                [format!("{tags}{{WAVEFORM-{}:#", data.len() + 1).as_bytes(), &data, b"}"].concat()
            }
            6 => {
                let (separator, end) = ([", ", ";", "\t", " "][self.spare % 4], ["\n", "\r\n", "\r"][self.spare % 3]);
                let rows = (0..self.samples).map(|n| format!("{:e}{separator}0.5{end}", f64::from(n) / 32_768.0));
                self.switches[0]
                    .then(|| format!("I{separator}Q{end}"))
                    .into_iter()
                    .chain(rows)
                    .collect::<String>()
                    .into()
            }
            7 => {
                let empty = wav(&[self.spare], 0, &[]);
                let part = |data: &[u8]| [&empty[..empty.len() - 8], &chunk(b"data", data)].concat();
                [part(first), chunk(b"LIST", &note), part(second)].concat()
            }
            8 => gzip(&self.file(self.spare % 8)),
            _ => [zstd(&[]), zstd(&self.file(self.spare % 4))].concat(),
        }
    }

    fn gnuradio_segment(&self, data: &[u8]) -> Vec<u8> {
        let mark = if self.switches[0] { 7 } else { 9 };
        let entry = |(key, value): &(&str, Vec<u8>)| [vec![mark, 7], symbol(key), value.clone()].concat();
        let extra = [entry(&("note", symbol(&"x".repeat(self.spare)))), vec![6]].concat();
        let header = |own_bytes: usize| {
            let mut fields = [
                ("strt", number(own_bytes + extra.len())),
                ("bytes", number(data.len())),
                ("rx_time", stamp(0.0)),
                ("rx_rate", number(8000)),
                ("cplx", vec![0]),
                ("type", number(1)),
                ("size", number(4)),
            ];
            fields.rotate_left(self.spare % 7);
            fields.iter().flat_map(entry).chain([6]).collect::<Vec<_>>()
        };
        [&header(header(0).len()), &extra, data].concat()
    }

    /// I counts up and Q is zero.
    fn halves(&self, encode: impl Fn(i16) -> Vec<u8>) -> [Vec<u8>; 2] {
        [(0..self.samples).flat_map(&encode).collect(), (0..self.samples).flat_map(|_| encode(0)).collect()]
    }

    fn npy(&self) -> Vec<u8> {
        let ([is_fortran, is_two_rows], samples) = (self.switches, self.samples);
        let shape = if is_two_rows { format!("(2, {samples})") } else { format!("({samples}, 2)") };
        let order = if is_fortran { "True" } else { "False" };
        let text =
            format!("{{'descr': '<i2', 'fortran_order': {order}, 'shape': {shape}}}{}\n", " ".repeat(self.spare));
        let data = match is_fortran == is_two_rows {
            true => ramp(0..samples, 1),
            false => self.halves(|value| value.to_le_bytes().into()).concat(),
        };
        [b"\x93NUMPY\x01\0", &(text.len() as u16).to_le_bytes()[..], text.as_bytes(), &data].concat()
    }

    /// Complex 16-bit integers. As MATLAB does, it stores a part in bytes where its values allow.
    fn mat(&self) -> Vec<u8> {
        let [is_big_endian, is_compressed] = self.switches;
        let word =
            |value: usize| if is_big_endian { (value as u32).to_be_bytes() } else { (value as u32).to_le_bytes() };
        let element = |code: usize, body: &[u8]| match body.len() {
            1..=4 => [&word(body.len() << 16 | code), body, &vec![0; 4 - body.len()]].concat(),
            bytes => [&word(code), &word(bytes), body, &vec![0; bytes.next_multiple_of(8) - bytes]].concat(),
        };
        let [real, imaginary] =
            self.halves(|value| if is_big_endian { value.to_be_bytes() } else { value.to_le_bytes() }.into());
        let parts = [
            element(6, &[word(0x800 | 10), word(0)].concat()),
            element(5, &[word(1), word(self.samples as usize)].concat()),
            element(1, &vec![b'x'; self.spare + 1]),
            element(3, &real),
            if self.spare < 20 { element(3, &imaginary) } else { element(2, &vec![0; self.samples as usize]) },
        ];
        let mut variable = element(14, &parts.concat());
        if is_compressed {
            let mut packer = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
            packer.write_all(&variable).unwrap();
            let packed = packer.finish().unwrap();
            variable = [&word(15)[..], &word(packed.len()), &packed].concat();
        }
        let ending = if is_big_endian { "\x01\0MI" } else { "\0\x01IM" };
        [format!("{:124}{ending}", "MATLAB 5.0 MAT-file").into(), variable].concat()
    }
}

fn read_bytes(bytes: &[u8], chunk_samples: usize) -> Result<Vec<(u64, i16)>, IqError> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    read(file.path(), chunk_samples)
}

proptest! {
    #![proptest_config(crate::iq::seeded(1000))]

    #[test]
    fn every_container_gives_its_samples_and_nothing_else(
        form in 0..FORMS, writer in writers(), chunk_samples in 1..400usize,
    ) {
        let found = read_bytes(&writer.file(form), chunk_samples).unwrap();
        prop_assert_eq!(found, (0..).zip(0..writer.samples).collect::<Vec<_>>());
    }

    #[test]
    fn a_container_cut_anywhere_gives_the_samples_before_the_cut_or_is_refused(
        form in 0..FORMS, writer in writers(), kept: Index,
    ) {
        // The start of a second WAV's signature cannot be told from a sample.
        prop_assume!(form != 7 && !(form == 8 && writer.spare % 8 == 7));
        let file = writer.file(form);
        let found = read_bytes(&file[..kept.index(file.len())], 64).unwrap_or_default();
        prop_assert!(found.iter().all(|&(index, value)| index == value as u64), "{found:?}");
    }
}

proptest! {
    #![proptest_config(crate::iq::seeded(5000))]

    #[test]
    fn a_damaged_container_is_read_within_its_size_or_refused(
        form in 0..FORMS,
        writer in writers(),
        edits in prop::collection::vec((0..300usize, prop_oneof![any::<u8>(), Just(0), Just(255)]), 1..6),
    ) {
        let mut file = writer.file(form);
        let length = file.len();
        edits.into_iter().for_each(|(place, byte)| file[place % length] = byte);
        prop_assert!(read_bytes(&file, 64).unwrap_or_default().len() <= 2 * writer.samples as usize + 600);
    }
}

proptest! {
    #![proptest_config(crate::iq::seeded(256))]

    #[test]
    fn a_portapack_rate_is_found_among_any_other_lines(rate in 1u32.., before in "[ -<\r\n]{0,80}", after in "\\PC*") {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("A.C16"), ramp(0..9, 1)).unwrap();
        fs::write(folder.path().join("A.TXT"), format!("{before}\nsample_rate={rate}\r\n{after}")).unwrap();
        let recording = Recording::open(&folder.path().join("A.C16"), &ReadOptions::default()).unwrap();
        prop_assert_eq!(recording.description.sample_rate_hz, Some(rate.into()));
    }

    #[test]
    fn a_collection_opens_only_the_recording_beside_it(name in "(a|b|\\.|/|\\PC){0,4}") {
        let (folder, (metadata, data, held)) = (tempfile::tempdir().unwrap(), sigmf(&[(0, 0, 9)], 1, 0));
        let listing = json!({ "collection": { "core:streams": [{ "name": name }] } }).to_string().into_bytes();
        for (file, bytes) in [("a.sigmf-meta", metadata), ("a.sigmf-data", data), ("list", listing)] {
            fs::write(folder.path().join(file), bytes).unwrap();
        }
        prop_assert_eq!(read(&folder.path().join("list"), 64).ok(), (name == "a").then_some(held));
    }
}
