//! `arith` is arithmetic coding in integers (Rissanen, 1976; Pasco, 1976), on the range coder of
//! `parts::range`.
//!
//! It has two models. The `adaptive` module learns the frequencies while it codes, at orders 0 to 2. The
//! `fixed` module counts them first and stores them, at order 0 only.

mod adaptive;
mod fixed;
mod two_streams;

use super::contexts::order_param;
use crate::codec::{Args, ArgsError, Codec, CodecId, DataKind, Family, Param, Role, Spec};

const MODEL: Param = Param::choice("model", &["adaptive", "static"], "Learn while coding, or store the frequencies");
const ORDER: Param = order_param(0);

pub(super) static SPEC: Spec = Spec {
    id: CodecId(30),
    name: "arith",
    family: Family::Arithmetic,
    role: Role::Coder,
    about: "Arithmetic coding; reaches the entropy even of very skewed data",
    suits: DataKind::Text,
    params: &[MODEL, ORDER],
    build,
};

/// The values of the `model` parameter.
#[derive(Clone, Copy)]
enum FrequencyModel {
    Adaptive,
    Static,
}

fn build(args: &Args) -> Result<Box<dyn Codec>, ArgsError> {
    let model = args.choice(&MODEL, &[FrequencyModel::Adaptive, FrequencyModel::Static]);
    match (model, args.get(&ORDER)) {
        (FrequencyModel::Static, 0) => Ok(Box::new(fixed::StaticArith)),
        (FrequencyModel::Static, _) => Err(ArgsError("an order above 0 needs model=adaptive")),
        (FrequencyModel::Adaptive, 0) => Ok(Box::new(adaptive::AdaptiveArith::<0>)),
        (FrequencyModel::Adaptive, 1) => Ok(Box::new(adaptive::AdaptiveArith::<1>)),
        (FrequencyModel::Adaptive, _) => Ok(Box::new(adaptive::AdaptiveArith::<2>)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Scratch;
    use crate::codec::suite::{calgary, round_trip, samples};

    /// The stored value of `model=static`.
    const STATIC: u32 = 1;

    fn coded_len(param: &str, value: u32, input: &[u8]) -> usize {
        let codec = Args::defaults(&SPEC).with(param, value).unwrap().build().unwrap();
        round_trip(&*codec, input, &mut Scratch::new()).unwrap().len()
    }

    #[test]
    fn the_static_model_refuses_an_order() {
        assert!(Args::defaults(&SPEC).with("model", STATIC).unwrap().with("order", 1).unwrap().build().is_err());
    }

    #[test]
    fn each_order_shrinks_a_log_further() {
        let lens = [0, 1, 2].map(|order| coded_len("order", order, samples::LOG));
        assert!(lens[0] > lens[1] && lens[1] > lens[2], "{lens:?}");
    }

    #[test]
    #[ignore = "reads ../shared/data"]
    fn the_static_model_is_within_half_a_percent_of_the_entropy_of_book1() {
        const ENTROPY: usize = 435_043;
        assert!(coded_len("model", STATIC, &calgary("book1")).abs_diff(ENTROPY) <= ENTROPY / 200);
    }

    #[test]
    #[ignore = "reads ../shared/data"]
    fn both_models_reach_the_entropy_of_pic() {
        let pic = calgary("pic");
        let lens = [0, STATIC].map(|model| coded_len("model", model, &pic));
        assert!(lens.iter().all(|&len| len <= 77_636), "{lens:?}");
    }
}
