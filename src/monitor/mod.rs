//! The status page, `/metrics` and `/healthz`. `docs/monitoring.md` describes them.
//!
//! The pipeline's threads leave what they learn in a [`View`], and only ever try its locks. The server reads
//! it on a thread of its own, so no client can hold up the receiver.

mod activity;
mod metrics;
mod readings;
mod server;
mod signal;
mod view;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::thread::{self, Builder};
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::oneshot;

use crate::air::Air;
use crate::pipeline::{Counters, Tap};
use crate::publish::Delivery;
use crate::response::Sink;
use view::View;

/// A client that asked this recently is still watching.
const WATCHING: Duration = Duration::from_secs(1);
/// How long the final state is served to such a client: two of the page's polls.
const FAREWELL: Duration = Duration::from_millis(600);

/// A running server. It stops when dropped.
pub(crate) struct Monitor {
    view: Arc<View>,
    _open: oneshot::Sender<()>,
}

impl Monitor {
    pub fn start(
        address: SocketAddr,
        heading: &str,
        air: &Air,
        counters: Arc<Counters>,
        deliveries: Vec<Arc<Delivery>>,
    ) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = runtime.block_on(TcpListener::bind(address))?;
        tracing::info!("status page at http://{}/", listener.local_addr()?);
        let (view, (open, closed)) = (Arc::new(View::new(heading, air, counters, deliveries)), oneshot::channel());
        runtime.spawn(server::serve(listener, Arc::clone(&view)));
        Builder::new().name("http".to_owned()).spawn(move || runtime.block_on(closed))?;
        Ok(Self { view, _open: open })
    }

    /// Measures level and spectrum for the page.
    pub fn tap(&self, antennas: usize) -> Box<dyn Tap> {
        Box::new(signal::SignalTap::new(Arc::clone(&self.view), antennas))
    }

    /// Collects responses for the page.
    pub fn sink(&self) -> Box<dyn Sink> {
        Box::new(activity::ActivitySink::new(Arc::clone(&self.view)))
    }

    /// Says that the receiver has stopped, and gives whoever is watching a moment to see it.
    pub fn finish(self) {
        self.view.stopped.mark();
        if self.view.last_request.age().is_some_and(|age| age < WATCHING) {
            thread::sleep(FAREWELL);
        }
    }
}
