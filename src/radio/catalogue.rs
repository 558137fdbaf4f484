//! Which drivers and radios there are, and what each offers.

use std::ffi::CStr;

use soapysdr::Direction::{self, Rx, Tx};
use soapysdr::{Args, Device, Range};

/// Driver, Debian package and radios.
const PACKAGES: [(&str, &str, &str); 7] = [
    ("uhd", "soapysdr-module-uhd", "USRP"),
    ("lime", "soapysdr-module-lms7", "LimeSDR"),
    ("bladerf", "soapysdr-module-bladerf", "bladeRF"),
    ("hackrf", "soapysdr-module-hackrf", "HackRF"),
    ("rtlsdr", "soapysdr-module-rtlsdr", "RTL-SDR"),
    ("airspy", "soapysdr-module-airspy", "Airspy"),
    ("remote", "soapysdr-module-remote", "SoapySDRServer"),
];

/// The names of the drivers that loaded. Modules load at the first enumeration.
#[allow(unsafe_code)]
fn installed_drivers() -> Vec<String> {
    let mut drivers = Vec::new();
    let mut count = 0;
    // SAFETY: the list holds `count` C strings and is freed once, after its last use; `Args` frees each result.
    unsafe {
        let mut modules = soapysdr_sys::SoapySDR_listModules(&raw mut count);
        for module in 0..count {
            let path = CStr::from_ptr(*modules.add(module));
            let results = Args::from_raw(soapysdr_sys::SoapySDR_getLoaderResult(path.as_ptr()));
            drivers.extend(results.iter().filter(|(_, error)| error.is_empty()).map(|(name, _)| name.to_owned()));
        }
        soapysdr_sys::SoapySDRStrings_clear(&raw mut modules, count);
    }
    drivers
}

/// Why nothing answered to `arguments`, and what to do about it.
pub(crate) fn explain_absence(arguments: &str) -> String {
    let (wanted, installed) = (Args::from(arguments), installed_drivers());
    let is_installed = |driver: &str| installed.iter().any(|name| name == driver);
    let listed = format!("installed drivers: {}", or_none(&installed));
    let checks = "check its cable, power and permissions, and that no other program is using it";
    match wanted.get("driver") {
        Some(driver) if is_installed(driver) || (driver == "lime" && is_installed("limesuiteng")) => {
            format!("no radio matches {arguments:?}; {checks}")
        }
        Some(driver) => {
            let remedy = match PACKAGES.iter().find(|(name, ..)| *name == driver) {
                Some((_, package, _)) => format!("install it with: sudo apt install {package}"),
                None if driver == "virtual" => {
                    "in the source folder, run: export SOAPY_SDR_PLUGIN_PATH=$(hw/virtual-radio/build)".to_owned()
                }
                None => "check the name, or install its module (apt search soapysdr-module)".to_owned(),
            };
            format!("the SoapySDR driver {driver:?} is not installed ({listed}); {remedy}")
        }
        None => {
            let missing = PACKAGES.iter().filter(|(driver, ..)| !is_installed(driver));
            let lines = missing.map(|(_, package, radios)| format!("\n  {radios:15} sudo apt install {package}"));
            format!("no radio found ({listed}). Install your radio's driver, or {checks}{}", lines.collect::<String>())
        }
    }
}

/// What a radio offers, as (heading, value).
pub(crate) fn describe(device: &Device) -> Vec<(String, String)> {
    let names = |list: Result<Vec<String>, _>| or_none(&list.unwrap_or_default());
    let has_time = device.has_hardware_time(None).unwrap_or(false);
    let mut lines = vec![
        ("hardware".to_owned(), device.hardware_key().unwrap_or_default()),
        ("timestamps".to_owned(), if has_time { "yes" } else { "no" }.to_owned()),
        ("clock sources".to_owned(), names(device.list_clock_sources())),
        ("time sources".to_owned(), names(device.list_time_sources())),
    ];
    for direction in [Rx, Tx] {
        for channel in 0..device.num_channels(direction).unwrap_or(0) {
            let gain = device.gain_range(direction, channel);
            let spans = |ranges: Result<Vec<Range>, _>, unit| in_millions(&ranges.unwrap_or_default(), unit);
            let offers = [
                ("antennas", names(device.antennas(direction, channel))),
                ("frequency", spans(device.frequency_range(direction, channel), "MHz")),
                ("rates", spans(device.get_sample_rate_range(direction, channel), "Msps")),
                ("bandwidth", spans(device.bandwidth_range(direction, channel), "MHz")),
                ("gain", gain.map_or("none".to_owned(), |gain| format!("{} to {} dB", gain.minimum, gain.maximum))),
            ];
            lines.extend(offers.map(|(name, value)| (format!("{} {channel} {name}", side(direction)), value)));
        }
    }
    lines
}

pub(super) fn side(direction: Direction) -> &'static str {
    if direction == Rx { "receive" } else { "transmit" }
}

pub(super) fn or_none(names: &[String]) -> String {
    if names.is_empty() { "none".to_owned() } else { names.join(", ") }
}

/// To the nearest unit: 11.2 for 11,200,000.04.
pub(super) fn millions(value: f64) -> f64 {
    value.round() / 1e6
}

/// Of a long list, the two ends.
pub(super) fn in_millions(ranges: &[Range], unit: &str) -> String {
    const ENDS: usize = 12;
    let mut spans: Vec<_> = ranges
        .iter()
        .map(|range| match (millions(range.minimum), millions(range.maximum)) {
            (lowest, highest) if lowest == highest => lowest.to_string(),
            (lowest, highest) => format!("{lowest} to {highest}"),
        })
        .collect();
    if spans.len() > 2 * ENDS {
        spans.splice(ENDS / 4..spans.len() - ENDS, ["…".to_owned()]);
    }
    if spans.is_empty() { "none listed".to_owned() } else { format!("{} {unit}", spans.join(", ")) }
}
