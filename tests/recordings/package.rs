//! The `sigmf` Python package, which `scripts/setup` installs, as the other side.

use crate::common::{Outcome, json_lines};
use crate::forms::DATATYPES;
use crate::signal::*;

fn package(folder: &Folder, action: &str, names: &[&str]) -> Outcome {
    let paths = names.iter().map(|name| folder.path(name));
    Outcome::from(python("sigmf_package.py").arg(action).args(paths).output().unwrap()).succeeded()
}

#[test]
fn we_read_what_it_writes() {
    let folder = Folder::new();
    package(folder.save("a.cf32", encode(&signal(), "cf32_le")), "write", &["a.cf32"]);
    for name in ["pair", "tar.sigmf", "gz.sigmf.gz", "xz.sigmf.xz", "zip.sigmf.zip"] {
        assert_stations(&folder.replay(name));
    }
}

#[test]
fn it_validates_and_reads_what_we_write() {
    let folder = Folder::new();
    for datatype in DATATYPES {
        let flags = format!("--sample-format {datatype} --set sim.load=0 --set sim.noise_dbfs=-20");
        folder.run(&format!("synth {datatype} --duration 0.005 {flags}")).succeeded();
    }
    for found in json_lines(&package(&folder, "check", &DATATYPES).stdout) {
        assert!(found["samples"] == 3 * SLOT && (found["power_dbfs"].as_f64().unwrap() + 20.0).abs() < 0.2, "{found}");
    }
    let responses =
        crate::recording::save_stream_with_gaps(&folder).replay("in --record whole").records("response").len();
    folder.replay("in --record slots --slots-only").succeeded();
    let found = json_lines(&package(&folder, "check", &["whole", "slots"]).stdout);
    assert!(
        responses > 10 && found.len() == 2 && found.iter().all(|found| found["annotations"] == responses),
        "{found:?}"
    );
}
