//! The commands that need a radio. Their flags are in every build, so that one without radio support can say so.

mod args;
#[cfg(feature = "soapy")]
mod beacon;
#[cfg(feature = "soapy")]
mod calibrate;
#[cfg(feature = "soapy")]
mod devices;
#[cfg(feature = "soapy")]
mod mirror;
#[cfg(feature = "soapy")]
mod open;
mod rotation;
#[cfg(feature = "soapy")]
mod run;
mod scanning;
mod settings;
#[cfg(feature = "soapy")]
mod station;
#[cfg(feature = "soapy")]
mod threading;

pub(super) use scanning::TuningArgs;

#[cfg(not(feature = "soapy"))]
const NO_RADIO_SUPPORT: &str = "this build has no radio support. Install SoapySDR \
    (sudo apt install libsoapysdr-dev pkg-config), then rebuild with: cargo install --path . --features soapy";

#[derive(Debug, clap::Subcommand)]
pub(super) enum Command {
    Run(args::Run),
    Record(args::Record),
    Station(args::Station),
    Devices(args::Devices),
    /// The process in which `run` keeps the radio's driver; not for use by hand
    #[command(hide = true, after_help = "Example:\n  rangerx run --device driver=uhd")]
    Driver,
}

impl Command {
    #[cfg(feature = "soapy")]
    pub fn run(&self) -> anyhow::Result<()> {
        use crate::radio::link::RadioError;
        let outcome = match self {
            Self::Run(args) => run::run(&args.reception, args.record.as_deref(), args.calibrate),
            Self::Record(args) => run::run(&args.reception, Some(&args.out), None),
            Self::Station(args) => station::run(args),
            Self::Devices(args) => devices::run(args),
            Self::Driver => crate::radio::driver::serve().map_err(|error| {
                super::UsageError(format!("`driver` is started by `run`, not by hand: {error}")).into()
            }),
        };
        outcome.map_err(|error| match error.downcast_ref() {
            Some(RadioError::Refused(message)) => super::UsageError(message.clone()).into(),
            _ => error,
        })
    }

    #[cfg(not(feature = "soapy"))]
    pub fn run(&self) -> anyhow::Result<()> {
        Err(super::UsageError(NO_RADIO_SUPPORT.to_owned()).into())
    }
}
