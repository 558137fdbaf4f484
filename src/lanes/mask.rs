//! A truth value in each lane.

use std::ops::{BitAnd, BitOr, Not};

use super::real::each_lane;
use super::{LANES, Lanes};

/// All ones in the lanes where a condition holds, zero in the others.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(32))]
pub(crate) struct Mask(pub(super) [i32; LANES]);

impl Mask {
    pub const NONE: Self = Self([0; LANES]);
    pub const ALL: Self = Self([-1; LANES]);

    /// True in the first `count` lanes.
    #[inline(always)]
    pub fn first(count: usize) -> Self {
        Self(each_lane!(lane => -i32::from(lane < count)))
    }

    /// True in the lanes whose bits are set, lane 0 being the lowest.
    #[inline(always)]
    pub fn of_bits(bits: u8) -> Self {
        Self(each_lane!(lane => -i32::from(bits >> lane & 1)))
    }

    /// `yes` where true and `no` elsewhere.
    #[inline(always)]
    pub fn select(self, yes: impl Into<Lanes>, no: impl Into<Lanes>) -> Lanes {
        let (yes, no) = (yes.into(), no.into());
        Lanes(each_lane!(lane => if self.0[lane] < 0 { yes.0[lane] } else { no.0[lane] }))
    }

    /// `value` where true and zero elsewhere.
    #[inline(always)]
    pub fn keep(self, value: impl Into<Lanes>) -> Lanes {
        let value = value.into();
        Lanes(each_lane!(lane => f32::from_bits(value.0[lane].to_bits() & self.0[lane].cast_unsigned())))
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        let [a, b, c, d, e, f, g, h] = self.0;
        (a | b | c | d | e | f | g | h) < 0
    }

    #[inline(always)]
    pub fn lane(self, lane: usize) -> bool {
        self.0[lane] < 0
    }
}

impl BitAnd for Mask {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(each_lane!(lane => self.0[lane] & other.0[lane]))
    }
}

impl BitOr for Mask {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(each_lane!(lane => self.0[lane] | other.0[lane]))
    }
}

impl Not for Mask {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(each_lane!(lane => !self.0[lane]))
    }
}
