//! The rules that a cell must keep, each refused under the key to change.

use super::WaveformSpec;
use crate::air::{RuleError, require, require_within};

/// The most blocks (M) in a slot.
pub(crate) const MAX_BLOCKS: usize = 16;
const MAX_FFT_SIZE: usize = 32_768;
const MAX_FRAME_SAMPLES: u64 = 1 << 24;

pub(super) fn check(spec: &WaveformSpec) -> Result<(), RuleError> {
    check_sizes(spec)?;
    check_layout(spec)?;
    check_band(spec)?;
    check_delays(spec)?;
    check_frame(spec)
}

fn check_sizes(spec: &WaveformSpec) -> Result<(), RuleError> {
    let fft_size = spec.fft_size;
    require_within("waveform.sample_rate_hz", spec.sample_rate_hz, 1e3..=1e9)?;
    require_within("waveform.fft_size", fft_size, 16..=MAX_FFT_SIZE)?;
    require_within("waveform.prefix_samples", spec.prefix_samples, 1..=fft_size)?;
    require_within("waveform.data_prefix_samples", spec.data_prefix_samples, 0..=fft_size)?;
    require_within("waveform.subchannels", spec.subchannels, 1..=64)?;
    require_within("waveform.subbands", spec.subbands, 2..=fft_size.min(512))?;
    require_within("waveform.blocks", spec.blocks, 2..=MAX_BLOCKS)?;
    require_within("waveform.channel_taps", spec.channel_taps, 1..=fft_size)?;
    require_within("waveform.max_delay_samples", spec.max_delay_samples, 0..=fft_size)?;
    require_within("waveform.first_subcarrier", spec.first_subcarrier, -(fft_size as i64)..=fft_size as i64)
}

fn check_layout(spec: &WaveformSpec) -> Result<(), RuleError> {
    const OFFSETS: &str = "waveform.subband_offsets";
    let (fft_size, subbands, offsets) = (spec.fft_size, spec.subbands, &spec.subband_offsets);
    match spec.subband_spacing {
        Some(spacing) => require_within("waveform.subband_spacing", spacing, 1..=fft_size / subbands)?,
        None => require(fft_size.is_multiple_of(subbands), "waveform.subbands", || {
            format!("{subbands} does not divide fft_size {fft_size}; choose one that does, or set subband_spacing")
        })?,
    }
    let spacing = spec.spacing();
    require((1..=8).contains(&offsets.len()), OFFSETS, || format!("needs 1 to 8 offsets, not {}", offsets.len()))?;
    require(offsets.is_sorted_by(|a, b| a < b), OFFSETS, || format!("{offsets:?} must rise, with no repeats"))?;
    require(offsets.iter().all(|&offset| offset < spacing), OFFSETS, || {
        format!("{offsets:?} overlaps the next subband; keep each under the subband spacing, {spacing}")
    })?;
    require(subbands * offsets.len() >= spec.blocks, "waveform.subbands", || {
        format!("subbands × offsets must be at least blocks ({}), or the covariance is singular", spec.blocks)
    })?;
    let mut owners = vec![None; spacing];
    for subchannel in 0..spec.subchannels {
        for &offset in offsets {
            let place = spec.subcarrier(subchannel, 0, offset).rem_euclid(spacing as i64) as usize;
            let owner = owners[place].replace(subchannel);
            require(owner.is_none(), OFFSETS, || {
                format!(
                    "{offsets:?} makes subchannels {} and {subchannel} overlap in a subband spacing of {spacing}; \
                     use other offsets or fewer subchannels",
                    owner.unwrap_or_default()
                )
            })?;
        }
    }
    let span = highest_subcarrier(spec) - spec.subcarrier(0, 0, offsets[0]);
    require(span < fft_size as i64 || spacing * subbands == fft_size, OFFSETS, || {
        format!("{offsets:?} wraps the last subband round onto the first; use smaller offsets")
    })
}

fn highest_subcarrier(spec: &WaveformSpec) -> i64 {
    spec.subcarrier(spec.subchannels - 1, spec.subbands - 1, spec.subband_offsets[spec.subband_offsets.len() - 1])
}

fn check_band(spec: &WaveformSpec) -> Result<(), RuleError> {
    const FIRST: &str = "waveform.first_subcarrier";
    let (lowest, highest) = (spec.subcarrier(0, 0, spec.subband_offsets[0]), highest_subcarrier(spec));
    let (fft_size, half) = (spec.fft_size as i64, spec.fft_size as i64 / 2);
    let crosses_edge = (lowest + half).div_euclid(fft_size) != (highest + half).div_euclid(fft_size);
    require(!crosses_edge || spec.spacing() * spec.subbands == spec.fft_size, FIRST, || {
        format!(
            "the comb runs from subcarrier {lowest} to {highest}, across the band edge at ±{half}, where it would \
             break in two; start it near {}",
            (lowest - highest) / 2
        )
    })?;
    let Some(used) = spec.used_subcarriers else { return Ok(()) };
    require_within("waveform.used_subcarriers", used, 2..=spec.fft_size - 1)?;
    let edge = used as i64 / 2;
    require(lowest >= -edge && highest <= edge, FIRST, || {
        format!(
            "the comb runs from subcarrier {lowest} to {highest}, outside the ±{edge} of used_subcarriers; \
             move it, or lower subband_spacing"
        )
    })?;
    let on_dc = |subchannel| {
        (0..spec.subbands).any(|q| spec.subband_offsets.iter().any(|&v| spec.subcarrier(subchannel, q, v) == 0))
    };
    require(!(0..spec.subchannels).any(on_dc), FIRST, || {
        format!("{} puts a ranging subcarrier on DC; move the comb", spec.first_subcarrier)
    })
}

fn check_delays(spec: &WaveformSpec) -> Result<(), RuleError> {
    let (max_delay, taps) = (spec.max_delay_samples, spec.channel_taps);
    require(spec.prefix_samples >= max_delay + taps, "waveform.prefix_samples", || {
        format!(
            "{} is under max_delay_samples + channel_taps = {}, so blocks would interfere; lengthen it or lower those",
            spec.prefix_samples,
            max_delay + taps
        )
    })?;
    let period = spec.fft_size / spec.spacing();
    require(taps <= period, "waveform.channel_taps", || {
        format!(
            "{taps} is more than the {period} that the comb resolves (L ≤ fft_size / subband spacing); add subbands"
        )
    })?;
    let ambiguity = spec.ambiguity_samples();
    require((max_delay as f64) < ambiguity, "waveform.max_delay_samples", || {
        format!(
            "{max_delay} is ambiguous: with subband_offsets {:?} the delay is known only \
             modulo {ambiguity:.0} samples; lower it, or use two or more offsets that lie closer together",
            spec.subband_offsets
        )
    })
}

fn check_frame(spec: &WaveformSpec) -> Result<(), RuleError> {
    let slot = spec.slot_samples() as u64;
    let offset = spec.slot_offset_samples;
    require_within("waveform.slot_offset_samples", offset, 0..=MAX_FRAME_SAMPLES)?;
    let Some(frame) = spec.frame_samples else { return Ok(()) };
    require_within("waveform.frame_samples", frame, slot..=MAX_FRAME_SAMPLES)?;
    require(offset < frame, "waveform.slot_offset_samples", || format!("{offset} must be under frame_samples, {frame}"))
}
