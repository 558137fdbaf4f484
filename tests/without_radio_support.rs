//! The default build, which needs only Rust.

#![cfg(not(feature = "soapy"))]

mod common;

#[test]
fn a_radio_command_says_how_to_get_radio_support() {
    common::run_in(&std::env::temp_dir(), "run --device driver=virtual").assert_says(2, "--features soapy");
}
