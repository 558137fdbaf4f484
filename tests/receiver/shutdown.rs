//! Signals and closed pipes.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use crate::common::{Outcome, json_lines, rangerx};

/// A replay of standard input, and one fully loaded slot to feed it.
fn start() -> (Child, BufReader<ChildStdout>, Vec<u8>) {
    let config = rangerx::Config::load(&[], &["sim.load=1"]).unwrap();
    let slot = bytemuck::cast_slice(rangerx::Simulator::new(&config).next_frame().samples(0)).to_vec();
    let mut command = rangerx();
    command.args(["replay", "-", "--sample-format", "cf32_le", "--format", "jsonl"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let output = BufReader::new(child.stdout.take().unwrap());
    (child, output, slot)
}

#[test]
fn a_signal_flushes_and_ends_well_while_the_input_is_stalled() {
    // `timeout` sends its signal twice.
    for signals in ["kill -INT $0", "kill -TERM $0", "kill -TERM $0; sleep 0.001; kill -INT $0 2>&- || true"] {
        let (mut child, mut output, slot) = start();
        let mut input = child.stdin.take().unwrap();
        input.write_all(&slot).unwrap();
        let mut text = String::new();
        output.read_line(&mut text).unwrap();
        assert!(Command::new("sh").args(["-c", signals, &child.id().to_string()]).status().unwrap().success());
        output.read_to_string(&mut text).unwrap();
        Outcome::from(child.wait_with_output().unwrap()).assert_says(0, "1 processed");
        assert_eq!(json_lines(&text).len(), 24);
    }
}

#[test]
fn a_closed_pipe_ends_an_endless_run_quietly() {
    let (mut child, output, slot) = start();
    drop(output);
    let mut input = child.stdin.take().unwrap();
    assert!((0..100_000).any(|_| input.write_all(&slot).is_err()));
    assert!(!Outcome::from(child.wait_with_output().unwrap()).succeeded().stderr.contains("error"));
}
