//! Turns a variable's value into a code with few bits, and back.

use rustc_hash::FxHashMap;

/// Beyond this, adding one to a float may leave it as it was.
const LARGEST_COUNT: f64 = (1u64 << 53) as f64;

pub enum Codes {
    /// A whole number's distance from its lower bound.
    Above(f64),
    /// A whole number, with its sign in the lowest bit.
    Signed,
    /// Real numbers, in the order in which they were met. Those that differ by rounding are one.
    Listed { values: Vec<f64>, codes: FxHashMap<u64, u64> },
}

impl Codes {
    pub fn new(whole: bool, low: f64) -> Self {
        match whole {
            true if low.abs() < f64::from(u32::MAX) => Self::Above(low.floor()),
            true => Self::Signed,
            false => Self::Listed { values: Vec::new(), codes: FxHashMap::default() },
        }
    }

    /// `None` for a count too large to be exact.
    #[inline]
    pub fn encode(&mut self, value: f64) -> Option<u64> {
        match self {
            Self::Listed { values, codes } => Some(listed(values, codes, value)),
            _ if value.abs() >= LARGEST_COUNT => None,
            Self::Above(low) => Some((value as i64 - *low as i64) as u64),
            Self::Signed => Some((value.abs() as u64) << 1 | u64::from(value < 0.0)),
        }
    }

    #[inline]
    pub fn decode(&self, code: u64) -> f64 {
        match self {
            Self::Above(low) => (code as i64 + *low as i64) as f64,
            Self::Signed if code & 1 == 1 => -((code >> 1) as f64),
            Self::Signed => (code >> 1) as f64,
            Self::Listed { values, .. } => values[code as usize],
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Listed { values, codes } => 8 * values.len() + 20 * codes.capacity(),
            Self::Above(_) | Self::Signed => 0,
        }
    }
}

fn listed(values: &mut Vec<f64>, codes: &mut FxHashMap<u64, u64>, value: f64) -> u64 {
    // Values that are a few units in the last place apart share a bucket, or have neighbouring ones.
    const DROPPED_BITS: u32 = 8;
    let bits = (value + 0.0).to_bits();
    let is_coarse = value.abs() < 1e11;
    let key = if is_coarse { bits >> DROPPED_BITS << DROPPED_BITS } else { bits };
    let reach = u64::from(is_coarse) << DROPPED_BITS;
    let nearby = [key, key.wrapping_sub(reach), key.wrapping_add(reach)];
    nearby.iter().find_map(|key| codes.get(key).copied()).unwrap_or_else(|| {
        values.push(value);
        *codes.entry(key).or_insert(values.len() as u64 - 1)
    })
}
