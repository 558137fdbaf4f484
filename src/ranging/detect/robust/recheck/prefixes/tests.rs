//! The vector code against a station that is written out sample by sample.

use std::f32::consts::TAU;

use num_complex::Complex32;
use proptest::prelude::*;

use super::{Correlated, Hypothesis, Prefixes, Waveform};
use crate::ranging::detect::robust::tuning::EDGE_LEAD_SAMPLES;
use crate::ranging::detect::tests::{CELLS, config};
use crate::ranging::waveform::Cell;

fn tone(antenna: usize, n: usize) -> Complex32 {
    Complex32::cis(((n + 7 * antenna) * n % 1009) as f32)
}

/// The station at sample `time` of the slot.
fn sent_at(cell: &Cell, sent: Hypothesis, antenna: usize, time: usize) -> Complex32 {
    let (fft_size, prefix, length) = (cell.fft_size(), cell.spec().prefix_samples, cell.block_samples());
    let block = ((time as f32 + 0.5 + EDGE_LEAD_SAMPLES - sent.delay_samples) / length as f32).floor();
    if !(0.0..cell.blocks() as f32).contains(&block) {
        return Complex32::ZERO;
    }
    let n = (time as i64 - (block as usize * length + prefix) as i64).rem_euclid(fft_size as i64) as usize;
    let middle_block = (cell.blocks() - 1) as f32 / 2.0;
    let middle =
        middle_block * length as f32 + prefix as f32 + (fft_size - 1 - cell.spare_prefix_samples()) as f32 / 2.0;
    let of_code = sent.code as f32 * (block - middle_block) / cell.blocks() as f32;
    tone(antenna, n) * Complex32::cis(TAU * (of_code + sent.cfo * (time as f32 - middle) / fft_size as f32))
}

proptest! {
    #![proptest_config(crate::iq::seeded(100))]

    #[test]
    fn a_station_is_added_as_it_is_sent_and_then_fits_wholly_by_running_sums_and_by_plain_ones(
        cell in prop::sample::select(CELLS.to_vec()),
        (code, delay_share, cfo) in (1..3, 0f32..1.0, -0.4f32..0.4),
        chunks_away in -5..5,
    ) {
        let config = config(cell, "");
        let (cell, fft_size, prefix) = (config.cell(), config.cell().fft_size(), config.cell().spec().prefix_samples);
        let delay_samples = delay_share * (fft_size + prefix) as f32 - 0.8 * prefix as f32;
        let (sent, mut prefixes, mut waveform) =
            (Hypothesis { code, delay_samples, cfo }, Prefixes::new(cell, 2), Waveform::new(cell, 2));
        waveform.fill(|antenna, period| period.iter_mut().enumerate().for_each(|(n, out)| *out = tone(antenna, n)));
        prefixes.scales[..2].copy_from_slice(&[1.0, 0.5]);
        prefixes.weights.iter_mut().enumerate().for_each(|(n, weight)| *weight = (1 + n % 7) as f32 / 7.0);
        prefixes.add(&waveform, sent, Complex32::I);

        // The CFO's turn is held over each chunk. A block's edge can round either way, and among the twins it moves
        // to the nearest cut.
        let is_cut = |samples: usize| (samples as f32 / prefixes.chunk_samples).fract() == 0.0;
        let misplaced = if is_cut(prefix) && is_cut(fft_size) { 1 } else { 1 + prefixes.chunk_samples as usize / 2 };
        let most = 1e-3 + TAU * cfo.abs() * (prefixes.chunk_samples + 1.0) / fft_size as f32;
        for (index, differences) in prefixes.each_block().enumerate() {
            let (antenna, start) = (index / cell.blocks(), index % cell.blocks() * cell.block_samples());
            let at = |time| sent_at(cell, sent, antenna, time) * Complex32::I * prefixes.scales[antenna];
            let is_wrong = |&n: &usize| (differences[n] - at(start + n) + at(start + n + fft_size)).norm() > most;
            prop_assert!((0..prefix).filter(is_wrong).count() <= misplaced);
        }

        let moved_samples = chunks_away as f32 * prefixes.chunk_samples;
        let running =
            prefixes.correlate(&waveform, Hypothesis { delay_samples: delay_samples + moved_samples, ..sent });
        let mut plain: Correlated = running.clone();
        plain.near.code = 0;
        for fit in [running, plain].map(|correlated| prefixes.test(&correlated, sent)) {
            prop_assert!((fit.correlation - Complex32::I * fit.energy).norm() < 0.5, "{fit:?}");
            prop_assert!((fit.energy - prefixes.weighted_energy()).abs() < 0.5, "{fit:?}");
        }
    }
}
