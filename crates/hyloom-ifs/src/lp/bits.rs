//! Sets of small numbers, as slices of words.

pub fn words(capacity: usize) -> usize {
    capacity.div_ceil(64)
}

#[inline]
pub fn put(set: &mut [u64], member: usize, present: bool) {
    let (word, bit) = (&mut set[member / 64], member % 64);
    *word = *word & !(1 << bit) | u64::from(present) << bit;
}

/// Visits the members of a set, given word by word, in rising order.
#[inline]
pub fn each(words: impl Iterator<Item = u64>, mut visit: impl FnMut(usize)) {
    for (index, mut word) in words.enumerate() {
        while word != 0 {
            visit(index * 64 + word.trailing_zeros() as usize);
            word &= word - 1;
        }
    }
}

#[inline]
pub fn take_first(set: &mut [u64]) -> Option<usize> {
    let (index, word) = set.iter_mut().enumerate().find(|(_, word)| **word != 0)?;
    let member = index * 64 + word.trailing_zeros() as usize;
    *word &= *word - 1;
    Some(member)
}
