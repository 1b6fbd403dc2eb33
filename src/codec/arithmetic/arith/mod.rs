//! `arith`: integer arithmetic coding (Rissanen; Pasco, 1976) on the shared range coder.

mod adaptive;
mod fixed;
mod pair;

use super::contexts::order_param;
use crate::codec::{Args, ArgsError, Codec, CodecId, Content, Family, Param, Role, Spec};

const MODEL: Param = Param::choice("model", &["adaptive", "static"], "Learn while coding, or store the frequencies");
const STATIC: u32 = 1;
const ORDER: Param = order_param(0);

pub(super) static SPEC: Spec = Spec {
    id: CodecId(30),
    name: "arith",
    family: Family::Arithmetic,
    role: Role::Coder,
    about: "Arithmetic coding; reaches the entropy even of very skewed data",
    suits: Content::Text,
    params: &[MODEL, ORDER],
    build,
};

fn build(args: &Args) -> Result<Box<dyn Codec>, ArgsError> {
    match (args.get(&MODEL), args.get(&ORDER)) {
        (STATIC, 0) => Ok(Box::new(fixed::Static)),
        (STATIC, _) => Err(ArgsError("an order above 0 needs model=adaptive")),
        (_, 0) => Ok(Box::new(adaptive::Adaptive::<0>)),
        (_, 1) => Ok(Box::new(adaptive::Adaptive::<1>)),
        _ => Ok(Box::new(adaptive::Adaptive::<2>)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Scratch;
    use crate::codec::suite::{calgary, round_trip, samples};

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
