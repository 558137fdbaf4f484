//! A real number in each lane.

use std::f32::consts::{FRAC_PI_2, TAU};
use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

use super::{ComplexLanes, LANES, Mask};

/// One `f32` for each of eight subchannels.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(32))]
pub(crate) struct Lanes(pub [f32; LANES]);

/// Builds an array from one expression a lane. Unrolled by hand: a loop or a closure here tempts the
/// compiler to vectorise the caller's loop instead.
macro_rules! each_lane {
    ($lane:ident => $value:expr) => {
        $crate::lanes::real::each_lane!(@ $lane, $value, 0 1 2 3 4 5 6 7)
    };
    (@ $lane:ident, $value:expr, $($index:literal)*) => {
        [$({ let $lane: usize = $index; $value }),*]
    };
}
pub(super) use each_lane;

/// Emits nothing, but stops the compiler from vectorising a loop around it. Given a loop over `Lanes`, it
/// would take eight of them apart and put their like lanes together, at several times the cost.
#[inline(always)]
#[allow(unsafe_code)]
fn keep_loops_whole() {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: there is no instruction in it.
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

impl From<f32> for Lanes {
    #[inline(always)]
    fn from(value: f32) -> Self {
        Self::splat(value)
    }
}

macro_rules! arithmetic {
    ($trait:ident, $method:ident $(, $assign_trait:ident, $assign:ident)?) => {
        impl<T: Into<Lanes>> $trait<T> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: T) -> Self {
                let other = other.into();
                keep_loops_whole();
                Self(each_lane!(lane => self.0[lane].$method(other.0[lane])))
            }
        }
        $(impl<T: Into<Lanes>> $assign_trait<T> for Lanes {
            #[inline(always)]
            fn $assign(&mut self, other: T) {
                *self = self.$method(other);
            }
        })?
    };
}
arithmetic!(Add, add, AddAssign, add_assign);
arithmetic!(Sub, sub, SubAssign, sub_assign);
arithmetic!(Mul, mul, MulAssign, mul_assign);
arithmetic!(Div, div);

impl Neg for Lanes {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(each_lane!(lane => -self.0[lane]))
    }
}

impl Lanes {
    pub const ZERO: Self = Self::splat(0.0);
    pub const ONE: Self = Self::splat(1.0);

    #[inline(always)]
    pub const fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn gt(self, other: impl Into<Self>) -> Mask {
        let other = other.into();
        Mask(each_lane!(lane => -i32::from(self.0[lane] > other.0[lane])))
    }

    #[inline(always)]
    pub fn lt(self, other: impl Into<Self>) -> Mask {
        other.into().gt(self)
    }

    /// The larger of the two; `other` where `self` is NaN.
    #[inline(always)]
    pub fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        self.gt(other).select(self, other)
    }

    /// The smaller of the two; `other` where `self` is NaN.
    #[inline(always)]
    pub fn min(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        self.lt(other).select(self, other)
    }

    #[inline(always)]
    pub fn clamp(self, low: impl Into<Self>, high: impl Into<Self>) -> Self {
        self.max(low).min(high)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(each_lane!(lane => self.0[lane].abs()))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(each_lane!(lane => self.0[lane].sqrt()))
    }

    #[inline(always)]
    pub fn squared(self) -> Self {
        self * self
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        Self::ONE / self
    }

    /// The nearest whole number, for magnitudes under 2²².
    #[inline(always)]
    pub fn round(self) -> Self {
        const NO_FRACTION_BITS: f32 = 12_582_912.0;
        (self + NO_FRACTION_BITS) - NO_FRACTION_BITS
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        // If it saw these pairs, the compiler would do all the arithmetic before them in pairs too.
        let [a, b, c, d, e, f, g, h] = std::hint::black_box(self).0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }

    /// The sum of each of eight.
    #[inline(always)]
    pub fn sums(all: [Self; LANES]) -> Self {
        #[inline(always)]
        fn pairs(a: Lanes, b: Lanes) -> Lanes {
            let ([a0, a1, a2, a3, a4, a5, a6, a7], [b0, b1, b2, b3, b4, b5, b6, b7]) = (a.0, b.0);
            Lanes([a0, a2, b0, b2, a4, a6, b4, b6]) + Lanes([a1, a3, b1, b3, a5, a7, b5, b7])
        }
        // Hidden from the compiler, as in `sum`.
        let [a, b, c, d, e, f, g, h] = std::hint::black_box(all);
        let [a0, a1, a2, a3, a4, a5, a6, a7] = pairs(pairs(a, b), pairs(c, d)).0;
        let [b0, b1, b2, b3, b4, b5, b6, b7] = pairs(pairs(e, f), pairs(g, h)).0;
        Self([a0, a1, a2, a3, b0, b1, b2, b3]) + Self([a4, a5, a6, a7, b4, b5, b6, b7])
    }

    #[inline(always)]
    pub fn largest(self) -> f32 {
        let [a, b, c, d, e, f, g, h] = self.0;
        let larger = |x: f32, y: f32| if x > y { x } else { y };
        larger(larger(larger(a, e), larger(c, g)), larger(larger(b, f), larger(d, h)))
    }

    /// The median of the first `count` lanes.
    #[inline(always)]
    pub fn median_of_first(self, count: usize) -> f32 {
        let mut under = Self::ZERO;
        for &value in &self.0[..count] {
            under += self.gt(value).keep(1.0);
        }
        let at_rank = |rank: usize| (Mask::first(count) & under.lt(rank as f32 + 0.5)).select(self, f32::MIN).largest();
        0.5 * (at_rank((count - 1) / 2) + at_rank(count / 2))
    }

    /// The binary logarithm of a positive normal number, plus a constant, to about 0.04.
    #[inline(always)]
    pub fn rough_log2(self) -> Self {
        Self(each_lane!(lane => self.0[lane].to_bits().cast_signed() as f32)) * (1.0 / (1 << 23) as f32)
    }

    /// The natural logarithm of a positive normal number, to about 10⁻⁶.
    #[inline(always)]
    pub fn ln(self) -> Self {
        const ONE_OVER_ROOT_TWO: i32 = 0x3f35_04f3;
        let bits: [i32; LANES] = bytemuck::cast(self);
        let exponent = each_lane!(lane => bits[lane].wrapping_sub(ONE_OVER_ROOT_TWO) >> 23);
        let mantissa: Self = bytemuck::cast(each_lane!(lane => bits[lane].wrapping_sub(exponent[lane] << 23)));
        let odd = (mantissa - 1.0) / (mantissa + 1.0);
        let even = odd.squared();
        let series = (((even * (2.0 / 7.0) + 0.4) * even + 2.0 / 3.0) * even + 2.0) * odd;
        Self(each_lane!(lane => exponent[lane] as f32)) * std::f32::consts::LN_2 + series
    }

    /// exp(j·self), for an angle in radians, to about 10⁻⁶.
    #[inline(always)]
    pub fn phasor(self) -> ComplexLanes {
        // Taylor series of the half angle, folded into ±π/2, then doubled.
        let half = (self - (self * TAU.recip()).round() * TAU) * 0.5;
        let square = half.squared();
        let mut cos = Self::splat(1.0 / 479_001_600.0);
        let mut sin = Self::splat(-1.0 / 39_916_800.0);
        for term in [-1.0 / 3_628_800.0, 1.0 / 40_320.0, -1.0 / 720.0, 1.0 / 24.0, -0.5, 1.0] {
            cos = cos * square + term;
        }
        for term in [1.0 / 362_880.0, -1.0 / 5_040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0] {
            sin = sin * square + term;
        }
        sin *= half;
        ComplexLanes::new(cos.squared() - sin.squared(), sin * cos * 2.0)
    }

    /// The angle of the point (`x`, `self`) in radians, to about 10⁻⁵.
    #[inline(always)]
    pub fn atan2(self, x: Self) -> Self {
        let (across, up) = (x.abs(), self.abs());
        let ratio = across.min(up) / across.max(up).max(f32::MIN_POSITIVE);
        // Halving the angle brings the tangent under 0.42, where the series is short.
        let tangent = ratio / ((ratio.squared() + 1.0).sqrt() + 1.0);
        let mut series = Self::splat(1.0 / 9.0);
        for term in [-1.0 / 7.0, 0.2, -1.0 / 3.0, 1.0] {
            series = series * tangent.squared() + term;
        }
        let octant = series * tangent * 2.0;
        let quadrant = up.gt(across).select(-octant + FRAC_PI_2, octant);
        let half = x.lt(0.0).select(-quadrant + 2.0 * FRAC_PI_2, quadrant);
        self.lt(0.0).select(-half, half)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn logarithm_matches_the_library(exponent in -30.0f32..30.0) {
            let value = 10f32.powf(exponent);
            prop_assert!((Lanes::splat(value).ln().0[3] - value.ln()).abs() < 1e-5);
        }

        #[test]
        fn phasor_and_angle_match_the_library(angle in -20.0f32..20.0) {
            let phasor = Lanes::splat(angle).phasor();
            prop_assert!((phasor.re.0[0] - angle.cos()).abs() < 5e-6);
            prop_assert!((phasor.im.0[7] - angle.sin()).abs() < 5e-6);
            let back = phasor.im.atan2(phasor.re).0[0];
            prop_assert!((back - phasor.im.0[0].atan2(phasor.re.0[0])).abs() < 2e-5);
        }
    }
}
