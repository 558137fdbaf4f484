//! A base-station receiver for OFDMA initial ranging.
//!
//! Stations that want to join a cell send ranging codes. rangerx finds who is there, measures each one's
//! carrier offset, delay and power, and works out the corrections to send back. The `rangerx` program does
//! this for a radio or a recording; a [`Receiver`] does it for samples that you already have.
//!
//! ```
//! use rangerx::{Config, Receiver, Simulator};
//!
//! let station = "sim.stations=[{subchannel=2, code=1, delay_samples=100, cfo=0.02, snr_db=20}]";
//! let config = Config::load(&["reference"], &[station])?;
//! let mut simulator = Simulator::new(&config);
//! let mut receiver = Receiver::new(&config);
//!
//! let mut responses = Vec::new();
//! receiver.push(simulator.next_frame().samples(0), |response| responses.push(*response));
//! assert_eq!((responses[0].subchannel, responses[0].code), (2, 1));
//! assert!((responses[0].timing_adjust_samples + 100.0).abs() < 3.0);
//! # Ok::<(), rangerx::ConfigError>(())
//! ```

mod air;
#[doc(hidden)]
pub mod cli;
mod config;
mod iq;
mod lanes;
mod monitor;
mod pipeline;
mod prach;
mod publish;
mod radio;
mod ranging;
mod reader;
mod receiver;
mod response;
mod sim;
mod station;
mod words;

pub use air::{Detection, UnusableSlot};
pub use config::{Config, ConfigError};
pub use iq::ReadOptions;
pub use num_complex::Complex32;
pub use prach::scan::{ScanError, ScannedBurst, Scanner};
pub use ranging::detect::{Detector, textbook};
pub use ranging::waveform::{Beacon, BeaconLock, Cell, Demodulator, Slot};
pub use reader::{InputError, Reader};
pub use receiver::{Receiver, Working};
pub use response::{Response, Status};
pub use sim::{Frame, SentStation, Simulator};
pub use station::{
    Burst, Correction, Failure, Feed, FeedError, ForeignBeacon, Station, StationCounts, StationState, Verdict,
};
