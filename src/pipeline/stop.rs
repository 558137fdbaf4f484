//! The request to stop.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::{self, Builder};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};

/// How long after SIGTERM the process ends, whatever it is waiting for.
const TERMINATION_DEADLINE: Duration = Duration::from_millis(1600);
/// Standard error may be what is blocked.
const LAST_WORDS_TIME: Duration = Duration::from_millis(50);

/// A signal this soon after the first is the same request: `timeout` sends one to the process and one to its group.
const ECHO_TIME: Duration = Duration::from_millis(150);

static TERMINATED_AT: OnceLock<Instant> = OnceLock::new();

/// A flag shared by all clones. Once it is set, the source is no longer read and the stages drain.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stop(Arc<AtomicBool>);

impl Stop {
    /// A flag that Ctrl-C and SIGTERM set. A second signal ends the process at once, and SIGTERM within two seconds.
    pub fn on_signals() -> io::Result<Self> {
        static IS_WATCHING: AtomicBool = AtomicBool::new(false);
        let stop = Self::default();
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, Arc::clone(&stop.0))?;
        }
        if !IS_WATCHING.swap(true, Ordering::Relaxed) {
            watch_for_a_second_signal()?;
            watch_for_termination()?;
        }
        Ok(stop)
    }

    /// None until SIGTERM has come.
    pub fn time_since_termination() -> Option<Duration> {
        TERMINATED_AT.get().map(Instant::elapsed)
    }

    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

fn watch_for_a_second_signal() -> io::Result<()> {
    let ((mut signals, signals_in), is_fatal) = (io::pipe()?, Arc::new(AtomicBool::new(false)));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, 1, Arc::clone(&is_fatal))?;
        signal_hook::low_level::pipe::register(signal, signals_in.try_clone()?)?;
    }
    let watch = move || {
        if signals.read_exact(&mut [0]).is_ok() {
            thread::sleep(ECHO_TIME);
            is_fatal.store(true, Ordering::Relaxed);
            // A later signal must still find the pipe open.
            std::mem::forget(signals);
        }
    };
    Builder::new().name("signals".to_owned()).spawn(watch).map(drop)
}

/// Starts a thread that keeps the deadline.
fn watch_for_termination() -> io::Result<()> {
    let (mut signals, signals_in) = io::pipe()?;
    signal_hook::low_level::pipe::register(SIGTERM, signals_in)?;
    let watch = move || {
        if signals.read_exact(&mut [0]).is_ok() {
            TERMINATED_AT.get_or_init(Instant::now);
            thread::sleep(TERMINATION_DEADLINE);
            let last_words =
                || tracing::error!("still blocked {TERMINATION_DEADLINE:?} after SIGTERM; an output may be cut short");
            Builder::new().spawn(last_words).ok();
            thread::sleep(LAST_WORDS_TIME);
            signal_hook::low_level::exit(1);
        }
    };
    Builder::new().name("deadline".to_owned()).spawn(watch).map(drop)
}
