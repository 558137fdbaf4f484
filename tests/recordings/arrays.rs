//! Files that NumPy and SciPy wrote.

use std::fs;

use crate::common::Outcome;
use crate::signal::*;

#[test]
fn what_numpy_and_scipy_save_is_read_or_refused_by_name() {
    let folder = Folder::new();
    folder.save("a.cf32", encode(&signal(), "cf32_le"));
    Outcome::from(python("write_arrays.py").arg(folder.path("")).output().unwrap()).succeeded();
    let mut read = 0;
    for entry in fs::read_dir(folder.path("")).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let flags = match name.split('-').next() {
            Some("one") => "",
            Some("second") => "--channel 1",
            _ => continue,
        };
        println!("{name}");
        assert_read_quietly(&folder.replay(&format!("{name} {flags}")));
        read += 1;
    }
    assert_eq!(read, 43);
    for name in ["one-stored.npz", "one-compressed.npz", "one-double.mat", "one-structure.mat", "one-analyser-v7.mat"] {
        assert_eq!(folder.inspect(name, "rate"), "3.072 Msps");
    }
    assert_eq!(folder.inspect("one-analyser.mat", "frequency"), "915 MHz");
    for (name, status, message, cure) in [
        ("real.npy", 2, "if those alternate in it, give --sample-format cf32_le", "--sample-format cf32_le"),
        ("long-integers.npy", 2, "--full-scale", "--full-scale 32768"),
        ("several.npz", 2, r#"["rx", "tx"]; choose with --variable"#, "--variable rx"),
        ("several.mat", 2, "choose with --variable", "--variable rx"),
        ("several-v7.mat", 2, "choose with --variable", "--variable a,b"),
        ("halves.npy", 1, "f2", ""),
        ("frames.npy", 1, "save a vector", ""),
        ("swapped-fields.npy", 1, "complex64", ""),
        ("objects.npy", 1, "complex64", ""),
        ("old.mat", 1, "version 4", ""),
    ] {
        folder.replay(name).assert_says(status, message);
        if !cure.is_empty() {
            assert_read_quietly(&folder.replay(&format!("{name} {cure}")));
        }
    }
    folder.replay("several.mat --variable rx,tx").assert_says(2, "must be real");
    folder.replay("several.mat --variable iq").assert_says(2, r#"no array "iq""#);
    folder.replay("one-complex64.npy --sample-format ci16").assert_says(2, "the array holds cf32_le");
    for line in [
        "cat one-single-v7.mat | $RANGERX replay -",
        "cat one-two-rows.npy | $RANGERX replay -",
        "gzip <one-compressed.npz | $RANGERX replay -",
        "zstd -q second-columns-v7.mat -o a.zst && $RANGERX replay a.zst --channel 1",
        "gzip -k one-structure.mat && $RANGERX replay one-structure.mat.gz",
    ] {
        assert_read_quietly(&folder.shell(&format!("{line} --format jsonl")));
    }
    let whole = fs::read(folder.path("one-complex64.npy")).unwrap();
    let cut = folder.save("cut.npy", &whole[..whole.len() - 8 * SLOT]).replay("cut.npy");
    cut.assert_says(0, "truncated");
    assert_stations_in(&cut, &[0, 1, 2]);
    folder.save("twice.npy", whole.repeat(2)).replay("twice.npy").assert_says(0, "follow the NumPy array");
    let mut packed = fs::read(folder.path("one-single-v7.mat")).unwrap();
    *packed.last_mut().unwrap() ^= 1;
    folder.save("bad.mat", packed).replay("bad.mat").assert_says(1, "damaged");
}
