//! A complex number in each lane.

use std::ops::{Add, AddAssign, Mul, Sub};

use num_complex::Complex32;

use super::{Lanes, Mask};

/// One complex number for each of eight subchannels, real and imaginary parts apart.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct ComplexLanes {
    pub re: Lanes,
    pub im: Lanes,
}

impl ComplexLanes {
    pub const ZERO: Self = Self::new(Lanes::ZERO, Lanes::ZERO);

    #[inline(always)]
    pub const fn new(re: Lanes, im: Lanes) -> Self {
        Self { re, im }
    }

    #[inline(always)]
    pub fn power(self) -> Lanes {
        self.re.squared() + self.im.squared()
    }

    #[inline(always)]
    pub fn scale(self, factor: impl Into<Lanes>) -> Self {
        let factor = factor.into();
        Self::new(self.re * factor, self.im * factor)
    }

    /// self·conj(other).
    #[inline(always)]
    pub fn mul_conj(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        Self::new(self.dot(other), self.im * other.re - self.re * other.im)
    }

    /// The real part of self·conj(other).
    #[inline(always)]
    pub fn dot(self, other: impl Into<Self>) -> Lanes {
        let other = other.into();
        self.re * other.re + self.im * other.im
    }

    /// `self` where `mask` is true and `otherwise` elsewhere.
    #[inline(always)]
    pub fn select(self, mask: Mask, otherwise: Self) -> Self {
        Self::new(mask.select(self.re, otherwise.re), mask.select(self.im, otherwise.im))
    }

    pub fn lane(self, lane: usize) -> Complex32 {
        Complex32::new(self.re.0[lane], self.im.0[lane])
    }

    #[inline(always)]
    pub fn set_lane(&mut self, lane: usize, value: Complex32) {
        (self.re.0[lane], self.im.0[lane]) = (value.re, value.im);
    }
}

impl From<Complex32> for ComplexLanes {
    #[inline(always)]
    fn from(value: Complex32) -> Self {
        Self::new(value.re.into(), value.im.into())
    }
}

impl Add for ComplexLanes {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.re + other.re, self.im + other.im)
    }
}

impl AddAssign for ComplexLanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for ComplexLanes {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.re - other.re, self.im - other.im)
    }
}

impl<T: Into<ComplexLanes>> Mul<T> for ComplexLanes {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: T) -> Self {
        let other = other.into();
        Self::new(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)
    }
}
