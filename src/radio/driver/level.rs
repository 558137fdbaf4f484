//! Watches one channel for clipping and for a dead input.

use crate::radio::link::NoticeKind;

/// A 12-bit converter stops a little short of its format's full scale, and filters after it round the peaks off.
const CLIPPING_SHARE: f32 = 0.98;
const WINDOW_S: f64 = 0.1;
/// A warning is repeated only after its cause has been away for this many windows.
const QUIET_WINDOWS: u32 = 600;

#[derive(Clone, Debug)]
pub(super) struct Level {
    channel: usize,
    /// That of 16-bit samples; none for floats.
    full_scale: Option<f32>,
    window_samples: u64,
    window_end: Option<u64>,
    /// Of I or Q, with full scale as 1.
    peak: f32,
    has_changed: bool,
    windows_since_clipping: u32,
    windows_since_dead: u32,
}

impl Level {
    pub fn new(channel: usize, full_scale: Option<f32>, rate_hz: f64) -> Self {
        Self {
            channel,
            full_scale,
            window_samples: (WINDOW_S * rate_hz) as u64,
            window_end: None,
            peak: 0.0,
            has_changed: false,
            windows_since_clipping: QUIET_WINDOWS,
            windows_since_dead: QUIET_WINDOWS,
        }
    }

    /// Takes the first `count` samples of `plane`, which end at stream index `end`, and may have a warning.
    pub fn see(&mut self, plane: &[u32], count: usize, end: u64) -> Option<(NoticeKind, String)> {
        let sample_words = if self.full_scale.is_some() { 1 } else { 2 };
        let words = &plane[..count * sample_words];
        self.peak =
            self.peak.max(self.full_scale.map_or_else(|| float_peak(words), |scale| integer_peak(words) / scale));
        self.has_changed = self.has_changed || words[sample_words..] != words[..words.len() - sample_words];
        if end < *self.window_end.get_or_insert(end + self.window_samples) {
            return None;
        }
        self.window_end = None;
        let is_clipping = std::mem::take(&mut self.peak) >= CLIPPING_SHARE;
        let is_dead = !std::mem::take(&mut self.has_changed);
        let channel = self.channel;
        match (is_news(&mut self.windows_since_dead, is_dead), is_news(&mut self.windows_since_clipping, is_clipping)) {
            (true, _) => Some((
                NoticeKind::DeadInput,
                format!("channel {channel} is dead, without even noise; check the antenna port and raise the gain"),
            )),
            (_, true) => Some((
                NoticeKind::Clipping,
                format!("channel {channel} is clipping; lower the gain or add attenuation"),
            )),
            _ => None,
        }
    }
}

fn integer_peak(words: &[u32]) -> f32 {
    let values = bytemuck::cast_slice::<_, i16>(words);
    values.iter().fold(0, |peak: i16, &value| peak.max(value).max(!value)).into()
}

/// Floats without their sign sort as their bits do, and integers are compared many at a time.
fn float_peak(words: &[u32]) -> f32 {
    f32::from_bits(words.iter().fold(0, |peak, word| peak.max(word & (u32::MAX >> 1))))
}

fn is_news(windows_since: &mut u32, holds: bool) -> bool {
    let was_quiet = *windows_since >= QUIET_WINDOWS;
    *windows_since = if holds { 0 } else { windows_since.saturating_add(1) };
    holds && was_quiet
}
