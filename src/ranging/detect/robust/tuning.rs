//! Every chosen number of `robust`, with its reason. Powers are ratios; a nat is a unit of log-likelihood.

use std::ops::Range;

// The rates from which `limits` works out its thresholds.

/// The false-alarm rate is a limit, and the count of tries behind it is approximate.
pub const HEADROOM: f64 = 2.0;
/// How often noise may survive the fit. The later tests are sharper, so this one only has to miss nothing.
pub const SCREENING_RATE: f64 = 0.01;
/// How often each of the three collision tests may flag a lone station.
pub const COLLISION_RATE: f64 = 0.003;
/// How often a check on a station's shape may reject a real one.
pub const SHAPE_RATE: f64 = 1e-4;
/// How often a tap of noise may pass for a path.
pub const PATH_RATE: f64 = 1e-3;

// The noise floor.

/// The weight of each slot in the running levels.
pub const FLOOR_STEP: f32 = 1.0 / 16.0;
/// The slots that such a running mean is worth, each with at least one dimension free of stations.
pub const FLOOR_SLOTS: f64 = 30.0;
/// A level this far over the floor is interference. Noise alone strays by a fifth.
pub const INTERFERENCE: f32 = 2.0;
/// A power this far over the typical one is an outlier. Fading alone gets there once in 10⁵ subchannels.
pub const OUTLIER: f32 = 16.0;
/// The level of a spur that has gone falls by this a slot, so one that only blinks is still remembered.
pub const GONE_DECAY: f32 = 0.25;
/// The floor's least share of the strongest subchannel's typical power: under it lies rounding error.
pub const PRECISION: f32 = 2e-6;
/// The typical power leaves out those this far over it, which fading reaches once in 150.
pub const TRIM_RATIO: f32 = 5.0;
/// Each round of that uncovers the spurs that stronger ones hid, until the mean keeps this share of itself.
pub const TRIM_ROUNDS: usize = 4;
pub const TRIM_SETTLED: f32 = 0.7;
/// The standard errors by which a slot's noise must leave the floor to mark a change of gain.
pub const GAIN_CHANGE_ERRORS: f32 = 5.0;
/// How often one slot is fitted again after the floor turns out wrong.
pub const MAX_REFITS: usize = 3;
/// The ratio to which the floor then follows the slot: about the standard error of its noise.
pub const CLOSE_FOLLOWING: f32 = 1.05;
/// By how much a whole subchannel's noise is believed to exceed its floor in one slot: always by its own scatter, and
/// never by more than 5 dB, since a collision leaves a rise too.
pub const NOISE_RISE: Range<f32> = 1.1..3.0;
/// n times the variance of the logarithm of steady noise's level, with half again for the floor's own error.
pub const STEADY_VARIANCE: f32 = 1.5;
/// The limits rise by this many standard deviations of a noise that is not steady, and at most by 5 dB.
pub const CAUTION_PER_DEVIATION: f32 = 4.0;
pub const MOST_CAUTION: f32 = 3.0;

// The fit.

/// Most fits take three or four rounds; each source that is dropped takes one more.
pub const MAX_FIT_ROUNDS: usize = 12;
/// A step under this share of the estimate's variance, squared, has converged.
pub const CONVERGED: f32 = 0.1;
/// The longest step, as a share of half a code's range: the likelihood is near quadratic no further.
pub const LONGEST_MOVE: f32 = 0.6;
/// The share of a steering vector that may lie in the noise subspace at a trustworthy MUSIC peak.
pub const DEEP_NULL: f32 = 0.02;
/// How far past its code's range a source may lie and still be that code's: in standard deviations, and at most as a
/// share of the half range.
pub const STRAY_DEVIATIONS: f32 = 3.0;
pub const OVERSHOOT: f32 = 0.25;
/// Two stations on one code leave a source in the next range, pressed against the edge, and this much weaker.
pub const FLANK_RATIO: f32 = 2.5;
/// Stations with one channel leave one combination of their CFOs open. A prior this much tighter than usual keeps the
/// noise from deciding it, and yields to the other combinations from about 0 dB.
pub const FULL_PRIOR_RATIO: f32 = 100.0;

// A station's shape, and leakage.

/// No subband counts for more than this many times the power that marks a busy subchannel, so a spur cannot.
pub const SUBBAND_CAP: f32 = 2.0;
/// Under this many times that power, the blocks of real stations are as unrelated as a burst's.
pub const BURST_OVER_IDLE: f32 = 3.0;
/// Covers the error in the estimates behind the predicted leak, and its beating with the noise.
pub const LEAK_MARGIN: f32 = 1.5;
/// The amplitude spilt on a near subcarrier, for each share of a window that holds another block: the two blocks
/// differ by up to 2, and a pair adds in phase.
pub const UNCOVERED_SPILL: f32 = 4.0;

// The first path.

/// The log-likelihood that a delay forfeits for each period that it lies outside the cell.
pub const OUTSIDE_CELL_NATS: f32 = 2.5;
/// The share of a Hann-tapered path's power at a tap that falls on the tap after, at worst.
pub const TAPERED_SIDELOBE: f32 = 0.04;
/// The furthest, in taps, that the delay is moved from the best of the three shifts: to just past the next.
pub const FINE_SHIFT_TAPS: f32 = 0.35;
/// A tap of this power over the noise is as likely a path as not.
pub const SIGNAL_TAP: f32 = 2.0;
/// Twice the share of a path's power that falls on the next tap, for a misalignment of 1.
pub const SIDELOBE: f32 = 0.2;
/// The most of that, for the whole channel, that falls on a tap far from any path.
pub const FAR_SIDELOBE: f32 = 1.0 / 16.0;
/// Taps of quiet that are worth having the channel's energy one tap earlier: strong paths tend to come first.
pub const EARLINESS: f32 = 0.5;
/// The most taps of quiet that one path left out of the window can outweigh.
pub const PATH_WEIGHT_TAPS: f32 = 4.0;
/// The share of a channel's power that its sidelobes can put on the wrong side of a good cut: a tenth,
/// for a path halfway between two taps.
pub const CUT_SIDELOBES: f32 = 0.15;
/// The log-likelihood by which noise alone can favour a wrong cut: three standard deviations.
pub const CUT_NOISE_NATS: f32 = 4.5;
/// Beyond that, the taps of quiet that each nat against a cut is worth.
pub const CUT_TAPS_PER_NAT: f32 = 0.5;
/// The strongest that leakage is taken to be, as a share of a main path's power.
pub const MOST_LEAK_SHARE: f32 = 0.15;

// Collisions.

/// The share of its power that a good transmitter and receiver scatter into each dimension: −27 dB.
pub const DISTORTION: f32 = 0.002;
/// The same for the far sidelobes of a channel that fills its L taps, which reach into the gap.
pub const GAP_SIDELOBES: f32 = 0.008;
/// The share of the crosstalk between a pair that is left when it has been cancelled with an estimated CFO.
pub const CROSSTALK_LEFT: f32 = 0.3;
/// The power scattered for each share of a window that holds another block: up to 4, and twice that at a pair's peak.
pub const UNCOVERED_SCATTER: f32 = 8.0;
/// What a few lost subcarriers leave varies as one term does, not as a mean of many: this is its 99.7% point.
pub const LOST_SUBCARRIER_MARGIN: f32 = 6.0;
/// Suspicion is weighted by signal/(a·signal + b). A weak source cannot be two stations that leave much, so more is
/// asked before it is flagged.
pub const WEAK_COLLISION: (f32, f32) = (0.7, 4.0);

// When a slot gets a second look.

/// What a fault makes of a station is seldom within 12 dB of it: a gain step of 6 dB gets there.
pub const SATELLITE_RATIO: f32 = 16.0;
/// What a fault makes of noise is seldom over this SNR.
pub const WEAK_SNR: f32 = 3.0;
/// A source this far over the residual is no noise, whatever its shape.
pub const SOURCE_OVER_RESIDUAL: f32 = 2.5;
/// The standard deviations by which the spare prefixes may exceed their expected power: one clean slot in 160.
pub const MISMATCH_DEVIATIONS: f32 = 2.5;
/// The error of a station's predicted power in the spare prefix, from its channel and the other stations.
pub const ENVELOPE_ERROR: f32 = 0.3;
/// An excess of this share in most prefixes is no impulse.
pub const LASTING_MISMATCH: f32 = 0.2;
/// Up to this many stations are each held against the prefixes, if their power there cannot clear them.
pub const FEW_STATIONS: usize = 4;
/// So is any within these samples and subcarrier spacings: the default tolerances of `success`.
pub const ALIGNED: (f32, f32) = (8.0, 0.02);

// Impulses and clipping.

/// The samples whose power is taken together: enough for noise to stay under the ratio below.
pub const STRETCH_SAMPLES: usize = 16;
/// A stretch this far over its like is blanked. Noise gets there once in 10⁶ stretches.
pub const BLANKING_RATIO: f32 = 4.0;
/// An impulse's first and last samples can be weak by chance, and a filter spreads it.
pub const IMPULSE_MARGIN_SAMPLES: usize = 4;
/// More impulses than this on an antenna are interference.
pub const MAX_HOLES: usize = 4;
/// The squared correlation with the twins up to which a prefix's excess is something else: noise's 99.5% point.
pub const INTRUDER_CORRELATION: f32 = 0.3;
/// The standard deviations by which an impulse must stand out of the residual, among some thousands of places.
pub const IMPULSE_DEVIATIONS: f32 = 5.5;
/// A source under this share of one block's excess power may be made of it: an impulse puts 1/M² on each code, and
/// more once the codes are separated.
pub const IMPULSE_GHOST_SHARE: f32 = 0.25;
/// The most of the samples' mean power that an impulse adds to a block's subcarriers without being blanked: the ratio
/// for blanking, over a sixteenth of the window.
pub const UNBLANKED_SHARE: f32 = BLANKING_RATIO / 16.0;
/// An impulse is in every subchannel, with at least this share of what shows in the clearest. A full one shows 1/M.
pub const IMPULSE_SPREAD: f32 = 0.05;
/// It is also this share of the residual's excess. As many samples hold at most a third of what a station leaves.
pub const IMPULSE_SHARE: f32 = 0.55;
/// Conjugate gradients on a hole gain about 6 dB a step.
pub const SOLVER_STEPS: usize = 8;
/// Each repair changes the fit, which changes the residual that the next works from.
pub const MAX_REPAIRS: usize = 4;
/// A signal without noise can repeat its peak in each block, its prefix and its mirror image. Clipping does so more.
pub const CLIPPED_VALUES: u32 = 16;
/// (share of the peak, the least part of the values over that which lie at the peak). A carrier has 0.31 of those over
/// the first there, and coarsely sampled noise 0.02 of those over the second.
pub const CLIPPING_PILE_UP: [(f32, f32); 2] = [(0.9, 0.45), (0.5, 0.05)];

/// The correlation of the residual with the samples' cubes from which an amplifier compresses.
pub const COMPRESSION_CORRELATION: f32 = 0.4;

// Clocks.

/// The standard deviation of a station's sample clock, as a ratio: that of a cheap crystal.
pub const CLOCK_DEVIATION: f32 = 30e-6;
/// A drift under this log-likelihood, 2.4 standard deviations, is too small to pass for a station.
pub const CLOCK_NATS: f32 = 3.0;

// Aliases.

/// The most chunks that a prefix or a window is cut into, which bounds the cost on a cell with short periods.
pub const MAX_CHUNKS: usize = 16;
/// The samples whose power gives one weight, to 18%.
pub const WEIGHT_SAMPLES: usize = 32;
/// A path between two taps begins this much before its delay.
pub const EDGE_LEAD_SAMPLES: f32 = 2.0;
/// The codes on either side that a station may really have: five times the CFO range.
pub const CFO_ALIASES: i32 = 2;
/// What the prefixes must gain to overrule the pairs' phases about the period.
pub const PERIOD_NATS: f32 = 4.0;
/// They must also gain this share of the station's energy in them, which the errors of its waveform can.
pub const WAVEFORM_ERROR: f32 = 0.004;
/// And this share of an early edge that they deny. Early stations all have theirs in the same few samples.
pub const EARLY_EDGE_ERROR: f32 = 0.3;
/// What they must gain for a CFO further off than found. Noise then gives a wrong code under once in 3000.
pub const CFO_ALIAS_NATS: f32 = 6.0;
/// What they must gain besides for a code that another station was found on.
pub const SHARED_CODE_NATS: f32 = 12.0;
/// What they must gain for a delay outside the prefix, which has its gain free and many places to try.
pub const OUTSIDE_NATS: f32 = 12.0;
/// The least amplitude of such a station in the prefixes, over that in the windows. It is 1 but for the model's errors.
pub const LEAST_OUTSIDE_GAIN: f32 = 0.6;
/// The share of its modelled amplitude that the prefixes must show of a station that is out of range and looks like
/// two. One of two real stations has about half.
pub const LONE_GAIN: f32 = 0.75;
/// Stations with one channel, and within this of each other, share their power in no certain way.
pub const TWIN_DB: f32 = 8.0;
/// Over this ratio to their noise, the prefixes hold a station that has not been explained.
pub const UNEXPLAINED_RATIO: f32 = 1.5;
/// The stations a slot for which such a delay is searched in full. Others keep a rough one, and their flag.
pub const MAX_OUTSIDE_STATIONS: usize = 4;
/// The share of its log-likelihood that a delay of about N or more forfeits. The prefixes cannot tell it from one an
/// ambiguity shorter, and correcting by that is safe. A CFO out of range forfeits the same, if the delay is outside
/// the prefix: the free gain then takes up most of the difference.
pub const FAR_ALIAS_SHARE: f32 = 0.03;
/// The mean delay of a channel's power after its first path, as a share of L: between a cable's and the paper's.
pub const MEAN_PATH_SHARE: f32 = 0.15;
/// A CFO is out of range beyond this share of the range, which leaves room for its error.
pub const CFO_MARGIN: f32 = 1.02;
/// Fewer stations mimic more only with a CFO over this share of the range.
pub const MIMIC_CFO_SHARE: f32 = 0.25;
/// What the prefixes must gain for a station to be added.
pub const MIMIC_NATS: f32 = 4.0;

// Copies and spill.

/// The share of a source that must be a multiple of another for it to be a copy.
pub const COPY_COHERENCE: f32 = 0.8;
/// The same beside a station that is known to spill, whose own subcarriers are then distorted too.
pub const SPILL_COHERENCE: f32 = 0.5;
/// In radians a block: three standard deviations for a source at 0 dB.
pub const SAME_PHASE_STEP: f32 = 0.12;
/// The power on the next subchannel for a CFO of 1, with a pair in phase 4 and 6 subcarriers away.
pub const CFO_SPILL: f32 = 0.2;
/// However late a station is, it spills no more than this share of its power on another subchannel.
pub const MOST_SPILL: f32 = 0.1;
/// Spill under this share of the noise changes no verdict.
pub const HARMLESS_SPILL: f32 = 0.3;
/// Spill can pass for the first path of a station up to this much stronger.
pub const SPILL_MARGIN: f32 = 30.0;

// A spoiled slot.

/// The variance of the residual's power over time, against that of steady noise, which gets there once in 500 slots or
/// less.
pub const BURSTINESS: f32 = 3.0;
/// The ratio between the noise in the prefixes and in the windows that neither a band filter nor chance gives.
pub const NOISE_DISAGREEMENT: f32 = 1.4;
/// The same when it is the prefixes that hold more, which a band filter cannot cause, and the residual is bursty.
pub const PREFIX_EXCESS: f32 = 1.1;
/// That excess is a spur, or lies outside the band, unless the median ranging subcarrier has this share of it.
pub const IN_BAND_SHARE: f32 = 0.5;
/// The logarithm of the ratio between two blocks' prefixes that marks a change, in standard errors of one.
pub const UNEVEN_ERRORS: f32 = 5.0;
/// The share of its power that a station leaves in the prefixes once subtracted: alone, and in a collision or
/// beside another with its channel.
pub const PREFIX_LEFTOVER: [f32; 2] = [0.003, 0.15];
/// The same in each dimension of the windows' residual.
pub const WINDOW_LEFTOVER: f32 = 0.001;
/// Stations out of range are all that is wrong if subtracting them leaves no more than this share of the mismatch.
pub const EXPLAINED_MISMATCH: f32 = 0.25;
/// A step is believed from this log-likelihood, and matters from this size: 0.4 dB.
pub const STEP_NATS: f32 = 12.0;
pub const LEAST_STEP: f32 = 0.05;
/// The share by which the other subchannels' step may differ from the clearest one's.
pub const STEP_AGREEMENT: f32 = 0.5;

// Wiring.

/// The share of the power by which one axis exceeds the other. An IQ gain error of 15 dB stays under it.
pub const ONE_SIDED_SHARE: f32 = 0.98;
/// How far a station in the mirror image must stand over every subchannel of the slot itself.
pub const MIRROR_RATIO: f32 = 4.0;
/// Its least correlation from block to block: as it stands, and in standard errors.
pub const STEADINESS: (f32, f32) = (0.5, 4.0);
