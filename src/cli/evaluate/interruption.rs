//! Ctrl-C during a study.

use std::fs;
use std::io;
use std::path::PathBuf;
use std::thread::Builder;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::cli::say;

/// From now on a signal ends the process, with success. Any of `results` that exist are an earlier run's, and are
/// set aside under another name so that they are not taken for this one's.
pub(super) fn watch(results: Vec<PathBuf>) -> io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    let wait = move || {
        signals.forever().next();
        say("\ninterrupted; the study has no results");
        for path in results.iter().filter(|path| path.exists()) {
            let aside = path.with_file_name(format!("earlier-{}", path.file_name().unwrap_or_default().display()));
            match fs::rename(path, &aside) {
                Ok(()) => say(format_args!("an earlier run's {} is now {}", path.display(), aside.display())),
                Err(_) => say(format_args!("{} is an earlier run's", path.display())),
            }
        }
        std::process::exit(0)
    };
    Builder::new().name("interruption".to_owned()).spawn(wait).map(drop)
}
