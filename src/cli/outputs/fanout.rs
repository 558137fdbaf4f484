//! Hands each event to every output, so that the end of one does not cut the others short.

use std::io;

use crate::pipeline::Stop;
use crate::response::{Event, Sink};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::cli) enum Role {
    /// Its reader may leave, as `head` does, and that is no fault.
    StandardOutput,
    /// Any other that a flag asked for.
    Named,
    /// A part of the command itself, which may write to standard output.
    Command,
}

pub(in crate::cli) struct Fanout<'a> {
    /// Those that are still open.
    outputs: Vec<(Role, &'a mut dyn Sink)>,
    /// Whether the samples are wanted even if no response is.
    is_recording: bool,
    stop: Stop,
    is_stdout_closed: bool,
    /// The first thing that cut an output short.
    pub failure: Option<String>,
}

impl<'a> Fanout<'a> {
    pub fn new(outputs: Vec<(Role, &'a mut dyn Sink)>, is_recording: bool, stop: Stop) -> Self {
        Self { outputs, is_recording, stop, is_stdout_closed: false, failure: None }
    }

    /// Fails, as a closed pipe, only once there is no output left to go on for.
    fn each(&mut self, mut act: impl FnMut(&mut dyn Sink) -> io::Result<()>) -> io::Result<()> {
        let mut news = None;
        self.outputs.retain_mut(|(role, sink)| {
            let Err(error) = act(*sink) else { return true };
            let is_closed = error.kind() == io::ErrorKind::BrokenPipe;
            if is_closed && *role != Role::Named {
                if !std::mem::replace(&mut self.is_stdout_closed, true) {
                    news = Some("standard output is closed".to_owned());
                }
                return *role == Role::Command;
            }
            self.failure.get_or_insert(error.to_string());
            if is_closed {
                news = Some(error.to_string());
            } else {
                self.stop.request();
            }
            false
        });
        match news {
            Some(news) if self.is_recording || self.outputs.iter().any(|(role, _)| *role != Role::Command) => {
                tracing::warn!("{news}; the other outputs go on");
                Ok(())
            }
            Some(_) => Err(io::ErrorKind::BrokenPipe.into()),
            None => Ok(()),
        }
    }
}

impl Sink for Fanout<'_> {
    fn publish(&mut self, event: Event<'_>) -> io::Result<()> {
        self.each(|sink| sink.publish(event))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.each(|sink| sink.flush())
    }
}
