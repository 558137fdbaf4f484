//! The flags that choose the configuration.

use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::air::{DetectorKind, TimingKind};
use crate::config::{Config, ConfigError, Layers};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Configuration")]
pub(super) struct ConfigArgs {
    /// A built-in profile or a TOML file; later ones override earlier ones [default: reference]
    #[arg(long = "config", value_name = "NAME|FILE")]
    pub profiles: Vec<String>,
    /// Override one key, as in waveform.blocks=8
    #[arg(long = "set", value_name = "SECTION.KEY=VALUE")]
    pub settings: Vec<String>,
    /// The detector
    #[arg(long)]
    pub detector: Option<DetectorKind>,
    /// The timing estimator
    #[arg(long)]
    pub timing: Option<TimingKind>,
}

impl ConfigArgs {
    pub fn load(&self) -> Result<Config, ConfigError> {
        self.over(Layers::new())?.build()
    }

    /// `layers` with these flags on top.
    pub fn over(&self, mut layers: Layers) -> Result<Layers, ConfigError> {
        self.profiles.iter().try_for_each(|profile| layers.add_profile(profile))?;
        self.settings.iter().try_for_each(|setting| layers.add_setting(setting))?;
        if let Some(kind) = self.detector {
            layers.set("detector", "kind", kind.name());
        }
        if let Some(timing) = self.timing {
            layers.set("detector", "timing", timing.name());
        }
        Ok(layers)
    }
}

impl ValueEnum for DetectorKind {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Self::Robust => {
                "MDL and MUSIC, confirmed against a tracked noise floor, with first-path delays and collision flags"
            }
            Self::Music => "MDL and MUSIC exactly as published",
            Self::Energy => "Despread energy against a threshold: the paper's FLM baseline",
        }))
    }
}

impl ValueEnum for TimingKind {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Rc, Self::Ls]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Self::Rc => "The reduced-complexity estimator, RC-TE",
            Self::Ls => "The full least-squares search, LS-TE",
        }))
    }
}
