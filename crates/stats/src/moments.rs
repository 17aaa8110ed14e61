//! Running moments that avoid cancellation when the mean is large, and underflow when it is tiny.

/// The largest scaled deviation whose fourth powers can still be added up.
const MAX_DEVIATION: f64 = 1e60;

/// The count, mean, variance, skewness and kurtosis of a stream of finite values.
#[derive(Debug, Clone, Default)]
pub struct Moments {
    count: u64,
    /// Next to `squares`, the compiler would update both with one instruction, and each new mean would
    /// wait for the slower of the two.
    mean: f64,
    /// The first value. The mean and the sums below are those of `(value - origin) * scale`.
    origin: f64,
    /// A power of two that brings the first deviation from `origin`, or a far larger one, near 1.
    /// It is 0 until there is a deviation.
    scale: f64,
    squares: f64,
    cubes: f64,
    fourths: f64,
}

impl Moments {
    /// The moments of `count` values that all equal `value`.
    pub(crate) fn repeated(value: f64, count: u64) -> Self {
        Self { count, origin: value, ..Self::default() }
    }

    /// Welford's update, with Terriberry's higher moments.
    pub fn push(&mut self, value: f64) {
        if self.count == 0 {
            self.origin = value;
        }
        if self.scale == 0.0 {
            if value == self.origin {
                self.count += 1;
                return;
            }
            self.scale = self.scale_for(value);
        }
        let mut deviation = (value - self.origin) * self.scale;
        if deviation.abs() > MAX_DEVIATION {
            deviation = self.rescale(value);
        }
        self.add_deviation(deviation);
    }

    /// The same as [`Self::push`] for each value, to the bit.
    pub(crate) fn push_all(&mut self, mut values: &[f64]) {
        while let [first, rest @ ..] = values {
            self.push(*first);
            values = rest;
            if self.scale != 0.0 {
                // A copy stays in registers, and each update must wait for the one before it.
                let mut copy = self.clone();
                while let [value, rest @ ..] = values
                    && let deviation = (value - copy.origin) * copy.scale
                    && deviation.abs() <= MAX_DEVIATION
                {
                    copy.add_deviation(deviation);
                    values = rest;
                }
                *self = copy;
            }
        }
    }

    #[inline(always)]
    fn add_deviation(&mut self, deviation: f64) {
        let before = self.count.cast_signed() as f64;
        self.count += 1;
        let count = before + 1.0;
        let step = deviation - self.mean;
        let shift = step / count;
        let square = step * shift * before;
        self.mean += shift;
        self.fourths += shift
            * (shift * (square * (count * (count - 3.0) + 3.0) + 6.0 * self.squares)
                - 4.0 * self.cubes);
        self.cubes += shift * (square * (count - 2.0) - 3.0 * self.squares);
        self.squares += square;
    }

    fn scale_for(&self, value: f64) -> f64 {
        let deviation = (value - self.origin).abs().min(f64::MAX);
        libm::ldexp(1.0, -libm::frexp(deviation).1.clamp(-1000, 1000))
    }

    /// Adapts the scale to a value whose powers would overflow, and returns its scaled deviation.
    #[cold]
    fn rescale(&mut self, value: f64) -> f64 {
        let scale = self.scale_for(value);
        let factor = scale / self.scale;
        self.scale = scale;
        self.mean *= factor;
        self.squares *= factor.powi(2);
        self.cubes *= factor.powi(3);
        self.fourths *= factor.powi(4);
        value * scale - self.origin * scale
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// The mean, or 0 if there are no values.
    pub fn mean(&self) -> f64 {
        if self.is_constant() {
            return self.origin;
        }
        let shift = self.mean / self.scale;
        if shift.is_finite() {
            self.origin + shift
        } else {
            (self.origin * self.scale + self.mean) / self.scale
        }
    }

    /// The variance with divisor `count - 1`, or 0 for fewer than two values.
    pub fn variance(&self) -> f64 {
        if self.is_constant() {
            return 0.0;
        }
        self.squares / (self.count - 1) as f64 / self.scale / self.scale
    }

    /// The standard deviation of the mean.
    pub fn standard_error(&self) -> f64 {
        if self.is_constant() {
            return 0.0;
        }
        (self.squares / (self.count - 1) as f64 / self.count as f64).sqrt() / self.scale
    }

    pub(crate) fn is_constant(&self) -> bool {
        self.scale == 0.0
    }

    /// The skewness, or 0 if all values are equal.
    pub(crate) fn skewness(&self) -> f64 {
        if self.is_constant() {
            return 0.0;
        }
        self.cubes / self.squares * (self.count as f64 / self.squares).sqrt()
    }

    /// The kurtosis, which is 3 for a normal distribution, or 0 if all values are equal.
    pub(crate) fn kurtosis(&self) -> f64 {
        if self.is_constant() {
            return 0.0;
        }
        self.count as f64 * (self.fourths / self.squares) / self.squares
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut moments = Self::default();
        values.into_iter().for_each(|value| moments.push(value));
        moments
    }
}
