//! On one core a file's stages share a thread, which must change nothing that is written.

use std::thread;

use crate::common::run_in;

#[test]
fn a_replay_on_one_core_writes_what_one_on_all_cores_does() {
    let folder = tempfile::tempdir().unwrap();
    run_in(folder.path(), "synth cell --duration 0.3").succeeded();
    let replay = |copy: &str| {
        let words = format!("replay cell --format jsonl --duration 0.2501 --record {copy}");
        let stdout = run_in(folder.path(), &words).succeeded().stdout;
        (stdout, std::fs::read(folder.path().join(copy).with_extension("sigmf-data")).unwrap())
    };
    let on_one_core = || {
        // The program inherits this thread's cores.
        let is_pinned = core_affinity::set_for_current(core_affinity::get_core_ids().unwrap()[0]);
        assert!(is_pinned || !cfg!(target_os = "linux"));
        replay("one")
    };
    let (all, one) = (replay("all"), thread::scope(|scope| scope.spawn(on_one_core).join().unwrap()));
    assert!(all.0.lines().count() > 1000 && all.0.contains("truncated"));
    assert!(one == all);
}
