//! A SoapySDR stream, through the C interface: the `soapysdr` crate hides the flag that says whether a read has a time.

#![allow(unsafe_code)]

use std::ffi::{CStr, c_int, c_long, c_void};
use std::ptr;
use std::time::Duration;

use num_complex::Complex32;
use soapysdr::{Args, Direction};
use soapysdr_sys as sys;

use crate::radio::link::RadioError;

const HAS_TIME: c_int = sys::SOAPY_SDR_HAS_TIME as c_int;
const MAX_CHANNELS: usize = 4;
const MAX_MTU_SAMPLES: usize = 1 << 20;

/// Why a call moved no samples.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum StreamError {
    #[error("a timeout")]
    Timeout,
    #[error("an overflow")]
    Overflow,
    #[error("a malformed packet")]
    Corruption,
    #[error("a time error")]
    Late,
    #[error("an underflow")]
    Underflow,
    #[error("{0}")]
    Other(String),
}

impl From<StreamError> for RadioError {
    fn from(error: StreamError) -> Self {
        Self::Fault(format!("the stream failed: {error}"))
    }
}

/// One thread at a time may use a stream.
pub(super) struct Stream {
    device: *mut sys::SoapySDRDevice,
    handle: *mut sys::SoapySDRStream,
    channels: usize,
    /// A whole read of one channel.
    mtu_bytes: usize,
    pub mtu_samples: usize,
    /// An MTU for the transmit channels that are open only because the radio needs them to be.
    silence: Vec<Complex32>,
}

// SAFETY: SoapySDR ties no handle to a thread. Each stream is lent to a single one: the reader or the transmitter.
unsafe impl Sync for Stream {}

impl Stream {
    /// `found` is the enumeration result of a radio that is open, so libSoapySDR gives that same device again.
    pub fn open(
        found: &Args,
        direction: Direction,
        format: &CStr,
        channels: &[usize],
        arguments: &str,
    ) -> Result<Self, RadioError> {
        assert!(channels.len() <= MAX_CHANNELS);
        let failure = || RadioError::Fault(format!("cannot set up the stream: {}", last_error()));
        // SAFETY: the arguments outlive the call.
        let device = unsafe { sys::SoapySDRDevice_make(found.as_raw_const()) };
        if device.is_null() {
            return Err(failure());
        }
        let mut stream = Self {
            device,
            handle: ptr::null_mut(),
            channels: channels.len(),
            mtu_bytes: 0,
            mtu_samples: 0,
            silence: Vec::new(),
        };
        let arguments = Args::from(arguments);
        // SAFETY: the device is open, and every pointer outlives the call.
        unsafe {
            stream.handle = sys::SoapySDRDevice_setupStream(
                device,
                direction.into(),
                format.as_ptr(),
                channels.as_ptr(),
                channels.len(),
                arguments.as_raw_const(),
            );
            if stream.handle.is_null() {
                return Err(failure());
            }
            stream.mtu_samples = sys::SoapySDRDevice_getStreamMTU(device, stream.handle).clamp(1, MAX_MTU_SAMPLES);
            stream.mtu_bytes = stream.mtu_samples * sys::SoapySDR_formatToSize(format.as_ptr());
        }
        if direction == Direction::Tx && channels.len() > 1 {
            stream.silence = vec![Complex32::ZERO; stream.mtu_samples];
        }
        Ok(stream)
    }

    pub fn activate(&self, time_ns: Option<i64>) -> Result<(), StreamError> {
        let flags = if time_ns.is_some() { HAS_TIME } else { 0 };
        // SAFETY: the stream is open.
        check(unsafe { sys::SoapySDRDevice_activateStream(self.device, self.handle, flags, time_ns.unwrap_or(0), 0) })
            .map(drop)
    }

    /// A failure is ignored: the next step is to start again or to close.
    pub fn deactivate(&self) {
        // SAFETY: the stream is open.
        unsafe { sys::SoapySDRDevice_deactivateStream(self.device, self.handle, 0, 0) };
    }

    /// Room for one read: each channel in turn.
    pub fn buffer(&self) -> Vec<u32> {
        vec![0; self.channels * self.mtu_bytes / size_of::<u32>()]
    }

    /// Returns the count and the time of the first sample. It asks for `samples`, up to an MTU.
    pub fn read(
        &self,
        buffer: &mut [u32],
        samples: usize,
        one_packet: bool,
        timeout: Duration,
    ) -> Result<(usize, Option<i64>), StreamError> {
        assert_eq!(size_of_val(buffer), self.channels * self.mtu_bytes);
        assert!(samples <= self.mtu_samples);
        let mut planes = [ptr::null_mut::<c_void>(); MAX_CHANNELS];
        for (plane, words) in planes.iter_mut().zip(buffer.chunks_exact_mut(self.mtu_bytes / size_of::<u32>())) {
            *plane = words.as_mut_ptr().cast();
        }
        let (mut flags, mut time_ns) = (if one_packet { sys::SOAPY_SDR_ONE_PACKET as c_int } else { 0 }, 0);
        // SAFETY: there is a plane for each channel, with room for an MTU in the stream's format.
        let count = check(unsafe {
            sys::SoapySDRDevice_readStream(
                self.device,
                self.handle,
                planes.as_ptr(),
                samples,
                &raw mut flags,
                &raw mut time_ns,
                timeout.as_micros() as c_long,
            )
        })?;
        match count {
            0 => Err(StreamError::Timeout),
            _ if count > samples => Err(StreamError::Corruption),
            _ => Ok((count, (flags & HAS_TIME != 0).then_some(time_ns))),
        }
    }

    /// Sends a whole burst on the first channel of a CF32 stream, and zeros on any other. The time goes with its first
    /// piece, the end with its last.
    pub fn write_burst(&self, samples: &[Complex32], time_ns: i64, timeout: Duration) -> Result<(), StreamError> {
        let mut done = 0;
        while done < samples.len() {
            let count = (samples.len() - done).min(self.mtu_samples);
            let end_flag = if done + count == samples.len() { sys::SOAPY_SDR_END_BURST as c_int } else { 0 };
            let mut flags = end_flag | if done == 0 { HAS_TIME } else { 0 };
            let mut planes = [self.silence.as_ptr().cast::<c_void>(); MAX_CHANNELS];
            planes[0] = samples[done..].as_ptr().cast();
            // SAFETY: the plane of each channel that is open holds `count` samples.
            let written = check(unsafe {
                sys::SoapySDRDevice_writeStream(
                    self.device,
                    self.handle,
                    planes.as_ptr(),
                    count,
                    &raw mut flags,
                    time_ns,
                    timeout.as_micros() as c_long,
                )
            })?;
            if written == 0 {
                return Err(StreamError::Timeout);
            }
            done += written;
        }
        Ok(())
    }

    /// The next report on what was sent, and its time, without waiting.
    pub fn status(&self) -> (Result<(), StreamError>, Option<i64>) {
        let (mut channels, mut flags, mut time_ns) = (0, 0, 0);
        // SAFETY: the stream is open, and the three results have valid places.
        let outcome = check(unsafe {
            let (channels, flags, time_ns) = (&raw mut channels, &raw mut flags, &raw mut time_ns);
            sys::SoapySDRDevice_readStreamStatus(self.device, self.handle, channels, flags, time_ns, 0)
        });
        (outcome.map(drop), (flags & HAS_TIME != 0).then_some(time_ns))
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        // SAFETY: both handles are open, and are not used again.
        unsafe {
            if !self.handle.is_null() {
                self.deactivate();
                sys::SoapySDRDevice_closeStream(self.device, self.handle);
            }
            sys::SoapySDRDevice_unmake(self.device);
        }
    }
}

fn check(code: c_int) -> Result<usize, StreamError> {
    usize::try_from(code).map_err(|_| match code {
        sys::SOAPY_SDR_TIMEOUT => StreamError::Timeout,
        sys::SOAPY_SDR_OVERFLOW => StreamError::Overflow,
        sys::SOAPY_SDR_CORRUPTION => StreamError::Corruption,
        sys::SOAPY_SDR_TIME_ERROR => StreamError::Late,
        sys::SOAPY_SDR_UNDERFLOW => StreamError::Underflow,
        _ => StreamError::Other(Some(last_error()).filter(|text| !text.is_empty()).unwrap_or(format!("error {code}"))),
    })
}

fn last_error() -> String {
    // SAFETY: this is a C string that belongs to the calling thread.
    unsafe { CStr::from_ptr(sys::SoapySDRDevice_lastError()) }.to_string_lossy().into_owned()
}
