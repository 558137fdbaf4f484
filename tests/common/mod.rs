//! What the tests of the program share.

// Each test file uses only some of this.
#![allow(dead_code)]

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// The program, ready for arguments.
pub fn rangerx() -> Command {
    Command::new(env!("CARGO_BIN_EXE_rangerx"))
}

/// What a run left behind.
#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<std::process::Output> for Outcome {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let outcome = Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) };
        assert!(!outcome.stderr.contains("panicked"), "{}", outcome.stderr);
        outcome
    }
}

impl Outcome {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    /// Asserts the exit status, and that standard error holds `message`.
    #[track_caller]
    pub fn assert_says(&self, status: i32, message: &str) {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        assert!(self.stderr.contains(message), "{message:?} is not in: {}", self.stderr);
    }

    /// The JSON lines of one `type`.
    pub fn records(&self, kind: &str) -> Vec<Value> {
        json_lines(&self.stdout).into_iter().filter(|record| record["type"] == kind).collect()
    }
}

/// Runs the program in `folder`. `words` is split at spaces.
pub fn run_in(folder: &Path, words: &str) -> Outcome {
    rangerx().current_dir(folder).args(words.split_whitespace()).output().unwrap().into()
}

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// A file among the test data. Tests that call this are marked `#[ignore = "needs RANGERX_TEST_DATA"]`.
pub fn test_data(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("RANGERX_TEST_DATA").expect("RANGERX_TEST_DATA names the test data")).join(name)
}

/// Responses held against the lines of a truth file.
#[derive(Debug)]
pub struct Comparison {
    /// (sent, found).
    pub pairs: Vec<(Value, Value)>,
    pub missed: usize,
    pub ghosts: usize,
}

impl Comparison {
    pub fn of(truth: &[Value], responses: &[Value]) -> Self {
        let place = |record: &Value| ["slot", "subchannel", "code"].map(|key| record[key].as_u64().unwrap());
        let found: std::collections::HashMap<_, _> = responses.iter().map(|found| (place(found), found)).collect();
        let pairs: Vec<_> =
            truth.iter().filter_map(|sent| Some((sent.clone(), (*found.get(&place(sent))?).clone()))).collect();
        Self { missed: truth.len() - pairs.len(), ghosts: responses.len() - pairs.len(), pairs }
    }

    pub fn with_file(truth: &Path, responses: &[Value]) -> Self {
        Self::of(&json_lines(&std::fs::read_to_string(truth).unwrap()), responses)
    }

    /// Found less sent, for each pair.
    pub fn errors(&self, field: &str) -> Vec<f64> {
        self.pairs.iter().map(|(sent, found)| found[field].as_f64().unwrap() - sent[field].as_f64().unwrap()).collect()
    }

    pub fn rms(&self, field: &str) -> f64 {
        (self.errors(field).iter().map(|error| error * error).sum::<f64>() / self.pairs.len() as f64).sqrt()
    }
}
