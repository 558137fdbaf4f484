//! Watches one channel for clipping and for a dead input.

use crate::radio::link::NoticeKind;

/// A 12-bit converter stops a little short of its format's full scale, and filters after it round the peaks off.
const CLIPPING_SHARE: f32 = 0.98;
const WINDOW_S: f64 = 0.1;
/// A warning is repeated only after its cause has been away for this many windows.
const QUIET_WINDOWS: u32 = 600;
/// Values compared side by side; even lanes hold I and odd ones Q.
const LANES: usize = 16;

#[derive(Clone, Debug)]
pub(super) struct Level {
    channel: usize,
    /// That of 16-bit samples; none for floats.
    full_scale: Option<f32>,
    window_samples: usize,
    seen_samples: usize,
    /// The lowest and highest of I, then of Q.
    extremes: [(f32, f32); 2],
    windows_since_clipping: u32,
    windows_since_dead: u32,
}

const NO_EXTREMES: [(f32, f32); 2] = [(f32::INFINITY, f32::NEG_INFINITY); 2];

impl Level {
    pub fn new(channel: usize, full_scale: Option<f32>, rate_hz: f64) -> Self {
        Self {
            channel,
            full_scale,
            window_samples: (WINDOW_S * rate_hz) as usize,
            seen_samples: 0,
            extremes: NO_EXTREMES,
            windows_since_clipping: QUIET_WINDOWS,
            windows_since_dead: QUIET_WINDOWS,
        }
    }

    /// Takes the first `count` samples of `plane`, and may have a warning.
    pub fn see(&mut self, plane: &[u32], count: usize) -> Option<(NoticeKind, String)> {
        match self.full_scale {
            Some(_) => self.widen::<i16>(&bytemuck::cast_slice(plane)[..2 * count]),
            None => self.widen::<f32>(&bytemuck::cast_slice(plane)[..2 * count]),
        }
        self.seen_samples += count;
        if self.seen_samples < self.window_samples {
            return None;
        }
        self.seen_samples = 0;
        let extremes = std::mem::replace(&mut self.extremes, NO_EXTREMES);
        let limit = CLIPPING_SHARE * self.full_scale.unwrap_or(1.0);
        let is_clipping = extremes.iter().any(|&(lowest, highest)| highest.max(-lowest) >= limit);
        let is_dead = extremes.iter().all(|(lowest, highest)| lowest == highest);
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

    fn widen<T: Copy + PartialOrd + Into<f32>>(&mut self, values: &[T]) {
        let (whole, rest) = values.as_chunks::<LANES>();
        if let Some(&first) = whole.first() {
            let (mut lowest, mut highest) = (first, first);
            for values in whole {
                for lane in 0..LANES {
                    lowest[lane] = if values[lane] < lowest[lane] { values[lane] } else { lowest[lane] };
                    highest[lane] = if values[lane] > highest[lane] { values[lane] } else { highest[lane] };
                }
            }
            self.include(&lowest);
            self.include(&highest);
        }
        self.include(rest);
    }

    fn include<T: Copy + Into<f32>>(&mut self, values: &[T]) {
        for (n, &value) in values.iter().enumerate() {
            let (lowest, highest) = &mut self.extremes[n % 2];
            (*lowest, *highest) = (lowest.min(value.into()), highest.max(value.into()));
        }
    }
}

fn is_news(windows_since: &mut u32, holds: bool) -> bool {
    let was_quiet = *windows_since >= QUIET_WINDOWS;
    *windows_since = if holds { 0 } else { windows_since.saturating_add(1) };
    holds && was_quiet
}
