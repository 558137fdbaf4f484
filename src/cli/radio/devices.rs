//! `rangerx devices`.

use std::io::{self, Write};

use soapysdr::Device;

use super::args::Devices;
use crate::config::Layers;
use crate::radio::catalogue::{describe, explain_absence};

pub(super) fn run(args: &Devices) -> anyhow::Result<()> {
    let mut layers = Layers::new();
    layers.set("radio", "device", args.device.as_str());
    layers.build()?;
    crate::radio::forward_driver_logs();
    let (found, mut out) = (soapysdr::enumerate(args.device.as_str())?, io::stdout());
    if found.is_empty() {
        writeln!(out, "{}", explain_absence(&args.device))?;
    }
    for mut radio in found {
        writeln!(out, "{}", radio.get("label").or(radio.get("driver")).unwrap_or_default())?;
        // The fewest arguments that tell one radio from another.
        let keys = ["driver", "remote", "remote:driver", "addr", "serial"];
        let identity: Vec<_> = keys.iter().filter_map(|key| Some(format!("{key}={}", radio.get(key)?))).collect();
        writeln!(out, "  {:22}--device '{}'", "select with", identity.join(",").replace('\'', r"'\''"))?;
        soapysdr::Args::from(args.device.as_str()).iter().for_each(|(key, value)| radio.set(key, value));
        match Device::new(radio) {
            Ok(device) => describe(&device).iter().try_for_each(|(name, value)| writeln!(out, "  {name:22}{value}"))?,
            Err(error) => writeln!(out, "  {:22}{}", "cannot be opened", error.message)?,
        }
    }
    Ok(())
}
