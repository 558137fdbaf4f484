//! The other end of the link: a station that locks to the beacon and ranges until it is aligned.
//! `docs/stations.md` describes the procedure.

mod crowd;
mod feed;
mod foreign_beacon;
mod outcome;
mod procedure;
mod settings;
mod subscription;
mod terminal;
#[cfg(test)]
mod tests;

pub(crate) use crowd::{Crowd, JoinScore, SentBurst};
pub use feed::{Feed, FeedError};
pub use foreign_beacon::ForeignBeacon;
pub use outcome::{Correction, Failure, StationCounts, StationState, Verdict};
pub(crate) use settings::StationSettings;
pub use terminal::{Burst, Station};
