//! Whether a source looks like a station: spread over the subbands, on every position in them, coherent
//! across each pair, and clear of whatever else this slot holds. Spurs, images and bursts fail one of these.

use super::first_path::Arrival;
use super::limits::Limits;
use super::tuning::SUBBAND_CAP;
use crate::lanes::{ComplexLanes, Lanes, Mask};

/// Whether `separated`, by antenna, position and subband, is spread as a station's subcarriers are.
/// `subband_powers` is scratch.
#[inline(always)]
pub(super) fn is_spread(
    limits: &Limits,
    separated: &[ComplexLanes],
    positions: usize,
    antennas: f32,
    subband_powers: &mut [Lanes],
) -> Mask {
    let subbands = subband_powers.len();
    subband_powers.fill(Lanes::ZERO);
    let (mut total, mut weakest_position) = (Lanes::ZERO, Lanes::splat(f32::MAX));
    for position in 0..positions {
        let mut sum = Lanes::ZERO;
        for antenna in separated.chunks_exact(positions * subbands) {
            for (power, value) in subband_powers.iter_mut().zip(&antenna[position * subbands..]) {
                *power += value.power();
                sum += value.power();
            }
        }
        weakest_position = weakest_position.min(sum);
        total += sum;
    }
    // No subband may count for more than would make a station of it, spread evenly, several times over.
    let per_subband = positions as f32 * antennas;
    let (cap, mut capped, mut strongest) = (SUBBAND_CAP * limits.idle * per_subband, Lanes::ZERO, Lanes::ZERO);
    for &power in subband_powers.iter() {
        capped += power.min(cap);
        strongest = strongest.max(power);
    }
    capped.gt(limits.screen * limits.snapshots)
        & strongest.lt(total * limits.subband_share)
        & weakest_position.gt(total * (limits.position_share / positions as f32))
}

/// Whether a source stands out from the floor and from this slot's own noise: the mean residual that the fit
/// leaves, pooled with what is incoherent between its pairs. Where the fit may have soaked up a burst, or
/// the source lies beyond the prefix, only the pairs can vouch for it.
#[inline(always)]
pub(super) fn stands_out(
    limits: &Limits,
    arrival: &Arrival,
    positions: usize,
    left: &Leftover,
    is_doubtful: Mask,
) -> Mask {
    let pair_share = (positions - 1) as f32 / positions as f32;
    let pooled = (left.residual * left.dimensions + arrival.incoherent * pair_share) / (left.dimensions + pair_share);
    let has_soaked = left.dimensions.lt(1.5) & arrival.incoherent.gt(left.residual.max(1.0) * limits.soaked);
    let vouched = (is_doubtful | has_soaked).keep(arrival.incoherent * limits.over_incoherent);
    arrival.coherent.gt((pooled * left.limit).max(limits.over_floor).max(vouched) * left.caution)
}

/// What the fit leaves in each subchannel.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Leftover {
    /// M − K.
    pub dimensions: Lanes,
    /// The mean power in each.
    pub residual: Lanes,
    /// The entry of [`Limits::over_local`] for that many.
    pub limit: Lanes,
    /// What the limits are multiplied by, for noise that has not been steady.
    pub caution: f32,
}
