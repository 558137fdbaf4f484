//! Four complex numbers in one vector, as they lie in memory: real and imaginary parts in turn.

use num_complex::Complex32;

use super::real::each_lane;
use super::{ComplexLanes, LANES, Lanes, kernel};

/// Complex numbers in one vector.
pub(crate) const PACKED: usize = LANES / 2;

impl Lanes {
    #[inline(always)]
    pub fn pack(values: [Complex32; PACKED]) -> Self {
        Self(bytemuck::cast(values))
    }

    #[inline(always)]
    pub fn unpack(self) -> [Complex32; PACKED] {
        bytemuck::cast(self.0)
    }

    /// In the order of [`ComplexLanes::unordered`].
    #[inline(always)]
    pub fn unordered(values: &[f32; LANES]) -> Self {
        Self(each_lane!(lane => values[[0, 1, 4, 5, 2, 3, 6, 7][lane]]))
    }

    /// With each real part and its imaginary part exchanged.
    #[inline(always)]
    pub fn swapped(self) -> Self {
        Self(each_lane!(lane => self.0[lane ^ 1]))
    }

    #[inline(always)]
    pub fn times_i(self) -> Self {
        self.swapped() * Self([-1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0])
    }

    /// 1/√x to within 3.5%, and finite for 0. Halving a float's bits halves its logarithm.
    #[inline(always)]
    pub fn rough_recip_sqrt(self) -> Self {
        Self(each_lane!(lane => f32::from_bits(0x5f37_642f_u32.wrapping_sub(self.0[lane].to_bits() >> 1))))
    }
}

impl ComplexLanes {
    #[inline(always)]
    pub fn ordered(values: &[Complex32; LANES]) -> Self {
        Self::new(Lanes(each_lane!(lane => values[lane].re)), Lanes(each_lane!(lane => values[lane].im)))
    }

    /// Eight numbers in the order that is cheapest to reach: 0, 1, 4, 5, 2, 3, 6, 7.
    #[inline(always)]
    pub fn unordered(values: &[Complex32; LANES]) -> Self {
        let value = |lane: usize| values[[0, 1, 4, 5, 2, 3, 6, 7][lane]];
        Self::new(Lanes(each_lane!(lane => value(lane).re)), Lanes(each_lane!(lane => value(lane).im)))
    }

    /// Undoes [`Self::unordered`].
    #[inline(always)]
    pub fn reordered(self) -> [Complex32; LANES] {
        each_lane!(place => self.lane([0, 1, 4, 5, 2, 3, 6, 7][place]))
    }
}

/// Four complex factors, laid out so that multiplying by them takes one shuffle.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Factors {
    real: Lanes,
    /// Negated in the lanes of the real parts.
    imaginary: Lanes,
}

impl Factors {
    #[inline(always)]
    pub fn of(values: [Complex32; PACKED]) -> Self {
        Self::with_sign(values, 1.0)
    }

    #[inline(always)]
    pub fn conjugates_of(values: [Complex32; PACKED]) -> Self {
        Self::with_sign(values, -1.0)
    }

    #[inline(always)]
    fn with_sign(values: [Complex32; PACKED], sign: f32) -> Self {
        let Lanes(parts) = Lanes::pack(values);
        let signs = Lanes(each_lane!(lane => if lane & 1 == 0 { -sign } else { sign }));
        Self {
            real: Lanes(each_lane!(lane => parts[lane & !1])),
            imaginary: Lanes(each_lane!(lane => parts[lane | 1])) * signs,
        }
    }

    #[inline(always)]
    pub fn times(self, packed: Lanes) -> Lanes {
        packed * self.real + packed.swapped() * self.imaginary
    }
}

kernel! {
    /// out += gain·values.
    pub(crate) fn add_scaled(out: &mut [Complex32], values: &[Complex32], gain: Complex32) {
        let (count, gains) = (out.len().min(values.len()), Factors::of([gain; PACKED]));
        let ((whole, rest), (values, last)) = (out[..count].as_chunks_mut(), values[..count].as_chunks());
        for (out, &values) in whole.iter_mut().zip(values) {
            *out = (Lanes::pack(*out) + gains.times(Lanes::pack(values))).unpack();
        }
        rest.iter_mut().zip(last).for_each(|(out, value)| *out += value * gain);
    }
}

kernel! {
    /// Σ |value|².
    pub(crate) fn energy(values: &[Complex32]) -> f32 {
        let (whole, rest) = bytemuck::cast_slice::<_, f32>(values).as_chunks::<LANES>();
        let mut sum = Lanes::ZERO;
        for &values in whole {
            sum += Lanes(values).squared();
        }
        sum.sum() + rest.iter().map(|value| value * value).sum::<f32>()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_arithmetic_is_that_of_complex_numbers(parts in prop::array::uniform16(-9f32..9.0)) {
            let [a, b]: [[Complex32; PACKED]; 2] = bytemuck::cast(parts);
            let (packed, each) = (Lanes::pack(a), |value: &dyn Fn(usize) -> Complex32| std::array::from_fn(value));
            prop_assert_eq!(Factors::of(b).times(packed).unpack(), each(&|n| a[n] * b[n]));
            prop_assert_eq!(Factors::conjugates_of(b).times(packed).unpack(), each(&|n| a[n] * b[n].conj()));
            let both = ComplexLanes::unordered(&bytemuck::cast(parts));
            let phases = both.scale(both.power().rough_recip_sqrt()).reordered();
            let is_near = |(phase, a): (&Complex32, Complex32)| (phase * a.norm() - a).norm() <= 0.035 * a.norm();
            prop_assert!(phases.iter().zip([a, b].concat()).all(is_near));
        }
    }
}
