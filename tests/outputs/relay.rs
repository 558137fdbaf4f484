//! A network between a subscriber and a publisher, which can fail without a word.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

/// Where connections lead, and how often that has changed.
type Route = Arc<Mutex<(Option<SocketAddr>, u32)>>;

pub struct Relay {
    pub url: String,
    route: Route,
}

impl Relay {
    pub fn to(url: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { url: format!("zmq+tcp://{}", listener.local_addr().unwrap()), route: Route::default() };
        relay.lead_to(Some(url));
        let route = Arc::clone(&relay.route);
        thread::spawn(move || {
            let mut never_closed = Vec::new();
            for near in listener.incoming().map(Result::unwrap) {
                let (target, changes) = *route.lock().unwrap();
                match target.map(TcpStream::connect) {
                    Some(Ok(far)) => {
                        forward(&near, &far, Arc::clone(&route), changes);
                        forward(&far, &near, Arc::clone(&route), changes);
                    }
                    Some(Err(_)) => continue,
                    None => {}
                }
                never_closed.push(near);
            }
        });
        relay
    }

    /// The connections so far fall silent for good, and stay open. With no URL, so do new ones.
    pub fn lead_to(&self, url: Option<&str>) {
        let mut route = self.route.lock().unwrap();
        *route = (url.map(|url| url.trim_start_matches("zmq+tcp://").parse().unwrap()), route.1 + 1);
    }
}

fn forward(from: &TcpStream, to: &TcpStream, route: Route, changes: u32) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    to.set_nodelay(true).unwrap();
    thread::spawn(move || {
        let mut bytes = [0; 4096];
        loop {
            let count = from.read(&mut bytes).unwrap_or(0);
            let is_cut = route.lock().unwrap().1 != changes;
            if !is_cut && (count == 0 || to.write_all(&bytes[..count]).is_err()) {
                to.shutdown(Shutdown::Both).ok();
            }
            if count == 0 {
                return;
            }
        }
    });
}
