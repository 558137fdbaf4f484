//! Numbers in sentences.

/// "1 gap", "2 gaps".
pub(crate) fn counted(count: u64, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}
