//! One receive stream.

use anyhow::{Context, ensure};
use num_complex::Complex32;
use soapysdr::{Device, Direction::Rx, ErrorCode, RxStream};

const READ_TIMEOUT_US: i64 = 100_000;

/// An active receive stream on channel 0.
pub(crate) struct RadioReceiver {
    stream: RxStream<Complex32>,
    pub mtu_samples: usize,
}

impl RadioReceiver {
    pub fn open(
        arguments: &str,
        sample_rate_hz: f64,
        frequency_hz: Option<f64>,
        gain_db: Option<f64>,
    ) -> anyhow::Result<Self> {
        let device = Device::new(arguments).with_context(|| format!("cannot open the radio {arguments:?}"))?;
        device.set_sample_rate(Rx, 0, sample_rate_hz)?;
        let actual_hz = device.sample_rate(Rx, 0)?;
        ensure!(
            (actual_hz / sample_rate_hz - 1.0).abs() < 1e-7,
            "the radio runs at {actual_hz} Hz, not {sample_rate_hz}"
        );
        frequency_hz.map_or(Ok(()), |hz| device.set_frequency(Rx, 0, hz, ()))?;
        gain_db.map_or(Ok(()), |db| device.set_gain(Rx, 0, db))?;
        let mut stream = device.rx_stream(&[0])?;
        stream.activate(None)?;
        Ok(Self { mtu_samples: stream.mtu()?, stream })
    }

    /// The samples read and the time of the first; none after a timeout or an overflow.
    pub fn read(&mut self, samples: &mut [Complex32]) -> anyhow::Result<Option<(usize, i64)>> {
        match self.stream.read(&mut [samples], READ_TIMEOUT_US) {
            Ok(count) => Ok(Some((count, self.stream.time_ns()))),
            Err(error) if matches!(error.code, ErrorCode::Timeout | ErrorCode::Overflow) => Ok(None),
            Err(error) => Err(error).context("the radio stopped"),
        }
    }
}
