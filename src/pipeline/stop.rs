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

static TERMINATED_AT: OnceLock<Instant> = OnceLock::new();

/// A flag shared by all clones. Once it is set, the source is no longer read and the stages drain.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stop(Arc<AtomicBool>);

impl Stop {
    /// A flag that Ctrl-C and SIGTERM set. A second signal ends the process at once, and SIGTERM within two seconds.
    pub fn on_signals() -> io::Result<Self> {
        let (stop, signalled) = (Self::default(), Arc::new(AtomicBool::new(false)));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register_conditional_shutdown(signal, 1, Arc::clone(&signalled))?;
            signal_hook::flag::register(signal, Arc::clone(&signalled))?;
            signal_hook::flag::register(signal, Arc::clone(&stop.0))?;
        }
        watch_for_termination()?;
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

/// Starts a thread that keeps the deadline, unless there is one.
fn watch_for_termination() -> io::Result<()> {
    static IS_WATCHING: AtomicBool = AtomicBool::new(false);
    if IS_WATCHING.swap(true, Ordering::Relaxed) {
        return Ok(());
    }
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
