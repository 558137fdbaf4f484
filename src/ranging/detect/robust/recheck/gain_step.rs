//! A step of gain or phase inside a slot, seen in the residual.
//!
//! A step before block b leaves a multiple of the stations' own blocks from b on. Two stations on one code can leave
//! something like it in their subchannel, but a step leaves the same multiple in all.

use num_complex::Complex32;

use super::split::{GroupSplit, Split, projected_power};
use crate::lanes::{ComplexLanes, LANES, Lanes, kernel};
use crate::ranging::detect::basis::Blocks;
use crate::ranging::detect::robust::tuning::{LEAST_STEP, STEP_AGREEMENT, STEP_NATS};

/// How much of a step the residual shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Step {
    None,
    InOneSubchannel,
    InAll,
}

/// A least-squares estimate of the step's size, as its two sums.
#[derive(Clone, Copy, Default)]
struct Estimate {
    correlation: Complex32,
    information: f32,
}

impl Estimate {
    fn size(self) -> Complex32 {
        self.correlation / self.information.max(f32::MIN_POSITIVE)
    }

    fn nats(self) -> f32 {
        self.size().norm_sqr() * self.information
    }

    fn is_significant(self) -> bool {
        self.nats() > STEP_NATS && self.size().norm() > LEAST_STEP
    }
}

pub(super) fn find<const CAP: usize>(split: &Split<CAP>) -> Step {
    (1..split.blocks.count()).map(|block| before_block(split, block)).max().unwrap_or(Step::None)
}

fn before_block<const CAP: usize>(split: &Split<CAP>, block: usize) -> Step {
    let (mut clearest, mut others) = (Estimate::default(), Estimate::default());
    for group in &split.groups {
        let (correlations, informations) = regress(split.blocks, group, block);
        for lane in 0..LANES {
            let mut estimate = Estimate { correlation: correlations.lane(lane), information: informations.0[lane] };
            if estimate.nats() > clearest.nats() {
                std::mem::swap(&mut estimate, &mut clearest);
            }
            others.correlation += estimate.correlation;
            others.information += estimate.information;
        }
    }
    if !clearest.is_significant() {
        Step::None
    } else if others.is_significant()
        && (others.size() - clearest.size()).norm() < STEP_AGREEMENT * clearest.size().norm()
    {
        Step::InAll
    } else {
        Step::InOneSubchannel
    }
}

kernel! {
    fn regress<const CAP: usize>(
        blocks: Blocks<CAP>,
        group: &GroupSplit<CAP>,
        first_block: usize,
    ) -> (ComplexLanes, Lanes) {
        let (mut correlation, mut information) = (ComplexLanes::ZERO, Lanes::ZERO);
        for ((stations, residuals), &weight) in group.stations.iter().zip(&group.residuals).zip(&group.weights) {
            let mut stepped = [ComplexLanes::ZERO; CAP];
            for block in first_block..blocks.count() {
                stepped[block] = stations[block];
                correlation += residuals[block].mul_conj(stations[block]).scale(weight);
            }
            information += projected_power(blocks, &group.projector, &stepped) * weight;
        }
        (correlation, information)
    }
}
