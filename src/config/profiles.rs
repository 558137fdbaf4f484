//! The profiles built into the binary.

/// A built-in TOML file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Profile {
    pub name: &'static str,
    pub text: &'static str,
}

impl Profile {
    /// The comment on its first line.
    pub fn summary(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches("# ")
    }
}

macro_rules! profile {
    ($folder:literal, $name:literal) => {
        Profile { name: $name, text: include_str!(concat!("../../", $folder, "/", $name, ".toml")) }
    };
}

/// `reference` comes first.
pub(crate) const PROFILES: &[Profile] = &[
    profile!("config", "reference"),
    profile!("config", "cell-5mhz"),
    profile!("config", "cell-10mhz"),
    profile!("config", "cell-wide"),
    profile!("config", "lte-10mhz"),
    profile!("config", "nr-n78"),
    profile!("hw", "usrp-b2xx"),
    profile!("hw", "usrp-n2xx"),
    profile!("hw", "usrp-x3xx"),
    profile!("hw", "limesdr"),
    profile!("hw", "limesdr-mini"),
];
