//! The drivers' log messages.

#![allow(unsafe_code)]

use std::ffi::{CStr, c_char};

use soapysdr_sys as sys;

/// Sends them to `tracing`. The crate's own bridge would show a line for each overflow, and none of the debug ones.
pub(crate) fn forward_driver_logs() {
    // SAFETY: `forward` has the handler's signature, and lives as long as the program.
    unsafe {
        sys::SoapySDR_registerLogHandler(Some(forward));
        if tracing::enabled!(tracing::Level::DEBUG) {
            sys::SoapySDR_setLogLevel(sys::SOAPY_SDR_DEBUG);
        }
    }
}

unsafe extern "C" fn forward(level: sys::SoapySDRLogLevel, message: *const c_char) {
    // SAFETY: SoapySDR passes a C string that outlives the call.
    let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
    match level {
        ..=sys::SOAPY_SDR_ERROR => tracing::error!("driver: {}", message.trim()),
        sys::SOAPY_SDR_WARNING => tracing::warn!("driver: {}", message.trim()),
        sys::SOAPY_SDR_NOTICE | sys::SOAPY_SDR_INFO => tracing::info!("driver: {}", message.trim()),
        _ => tracing::debug!("driver: {}", message.trim()),
    }
}
