//! Elementary functions that give the same bits on every machine.
//!
//! The standard library's come from the platform, and differ in the last place from one C library
//! or processor to the next. Partitions on two machines would then drift apart.

use std::ops::{Div, Mul};

use libm::Libm;

macro_rules! functions {
    ($($name:ident = $in_libm:ident($($argument:ident),*);)*) => {
        /// `f32` or `f64`.
        pub trait Float: Copy + From<u8> + Mul<Output = Self> + Div<Output = Self> {
            $(fn $name($($argument: Self),*) -> Self;)*
        }

        impl Float for f32 {
            $(#[inline]
            fn $name($($argument: Self),*) -> Self {
                Libm::<Self>::$in_libm($($argument),*)
            })*
        }

        impl Float for f64 {
            $(#[inline]
            fn $name($($argument: Self),*) -> Self {
                Libm::<Self>::$in_libm($($argument),*)
            })*
        }

        $(#[inline]
        pub fn $name<T: Float>($($argument: T),*) -> T {
            T::$name($($argument),*)
        })*
    };
}

functions! {
    ln = log(x);
    ln_1p = log1p(x);
    log10 = log10(x);
    exp = exp(x);
    exp2 = exp2(x);
    exp_m1 = expm1(x);
    cos = cos(x);
    sin = sin(x);
    tan = tan(x);
    asin = asin(x);
    atan = atan(x);
    cbrt = cbrt(x);
    powf = pow(base, exponent);
    atan2 = atan2(y, x);
    hypot = hypot(x, y);
}

#[inline]
pub fn sin_cos(x: f64) -> (f64, f64) {
    libm::sincos(x)
}

/// By repeated squaring.
#[inline]
pub fn powi<T: Float>(mut base: T, exponent: i32) -> T {
    let (mut power, mut bits) = (T::from(1), exponent.unsigned_abs());
    while bits > 0 {
        if bits & 1 == 1 {
            power = power * base;
        }
        (base, bits) = (base * base, bits >> 1);
    }
    if exponent < 0 { T::from(1) / power } else { power }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_function_is_the_one_of_the_same_name_in_the_standard_library() {
        let (x, y) = (0.37_f64, 2.9_f64);
        let pairs = [
            (ln(x), x.ln()),
            (ln_1p(x), x.ln_1p()),
            (log10(x), x.log10()),
            (exp(x), x.exp()),
            (exp2(x), x.exp2()),
            (exp_m1(x), x.exp_m1()),
            (cos(x), x.cos()),
            (sin(x), x.sin()),
            (tan(x), x.tan()),
            (asin(x), x.asin()),
            (atan(x), x.atan()),
            (cbrt(x), x.cbrt()),
            (powf(x, y), x.powf(y)),
            (atan2(x, y), x.atan2(y)),
            (hypot(x, y), x.hypot(y)),
            (sin_cos(x).0, x.sin()),
            (powi(y, 5), y.powi(5)),
            (powi(y, -2), y.powi(-2)),
        ];
        for (ours, platform) in pairs {
            assert!((ours / platform - 1.0).abs() < 1e-15, "{ours} and {platform}");
        }
    }
}
