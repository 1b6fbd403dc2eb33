//! Logistic mixing of bit predictions, in integers.
