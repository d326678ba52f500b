//! The feature `serde`.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde::de::value::{Error, MapDeserializer, SeqDeserializer};
use serde::de::{Deserialize, DeserializeOwned, IntoDeserializer};
use serde::ser::{Serialize, Serializer};
use serde_test::{Token, assert_de_tokens_error, assert_ser_tokens};
use twochoice::{ConcurrentMap, ConcurrentSet, HashMap, HashSet};

use crate::support::panics::attempt;
use crate::support::threads::{let_others_run, on_another_thread, watchdog};
use crate::{SIZES, entries};

fn through_json<T: DeserializeOwned>(value: &impl Serialize) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

#[test]
fn all_four_read_and_write_what_std_does() {
    for model in SIZES.map(entries) {
        let map: HashMap<u64, String> = through_json(&model);
        let map: ConcurrentMap<u64, String> = through_json(&map);
        assert_eq!(through_json::<BTreeMap<u64, String>>(&map), model);

        let model = std::collections::BTreeSet::from_iter(model.into_values());
        let set: HashSet<String> = through_json(&model);
        let set: ConcurrentSet<String> = through_json(&set);
        assert_eq!(
            through_json::<std::collections::BTreeSet<String>>(&set),
            model
        );
    }
}

#[test]
fn the_length_is_announced() {
    let (start, key) = (Token::Map { len: Some(1) }, Token::U8(1));
    let tokens = [start, key, Token::Char('a'), Token::MapEnd];
    assert_ser_tokens(&HashMap::from([(1u8, 'a')]), &tokens);
    assert_ser_tokens(&ConcurrentMap::<_, _>::from_iter([(1u8, 'a')]), &tokens);
    let tokens = [Token::Seq { len: Some(1) }, key, Token::SeqEnd];
    assert_ser_tokens(&HashSet::from([1u8]), &tokens);
    assert_ser_tokens(&ConcurrentSet::<_>::from_iter([1u8]), &tokens);
}

#[test]
fn a_repeated_key_keeps_its_last_value() {
    let json = r#"{"a": 1, "a": 2}"#;
    let map: HashMap<&str, u8> = serde_json::from_str(json).unwrap();
    assert_eq!(Vec::from_iter(map), [("a", 2)]);
    let map: ConcurrentMap<&str, u8> = serde_json::from_str(json).unwrap();
    assert_eq!(Vec::from_iter(map), [("a", 2)]);
}

#[test]
fn wrong_input_is_an_error() {
    let (tokens, found) = ([Token::Unit], "invalid type: unit value");
    assert_de_tokens_error::<HashMap<u8, u8>>(&tokens, &format!("{found}, expected a map"));
    assert_de_tokens_error::<HashSet<u8>>(&tokens, &format!("{found}, expected a sequence"));
    assert!(serde_json::from_str::<ConcurrentMap<u8, u8>>(r#"{"1": 1, "2": 256}"#).is_err());
    assert!(serde_json::from_str::<ConcurrentSet<u8>>("[1, 256]").is_err());
}

/// One item, announced as any number.
struct Boast<T>(Option<T>, usize);

impl<T> Iterator for Boast<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.take()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.1, Some(self.1))
    }
}

#[test]
fn a_false_length_reserves_little() {
    for len in [10_000_000, usize::MAX] {
        let map = || MapDeserializer::<_, Error>::new(Boast(Some((1u64, 2u64)), len));
        let seq = || SeqDeserializer::<_, Error>::new(Boast(Some(1u64), len));
        for stats in [
            HashMap::<u64, u64>::deserialize(map()).unwrap().stats(),
            ConcurrentMap::<u64, u64>::deserialize(map())
                .unwrap()
                .stats(),
            HashSet::<u64>::deserialize(seq()).unwrap().stats(),
            ConcurrentSet::<u64>::deserialize(seq()).unwrap().stats(),
        ] {
            assert_eq!(stats.len, 1);
            assert!((1 << 19..1 << 21).contains(&stats.bytes), "{stats}");
        }
    }
}

/// Has another thread insert into `GROWING` while it is being written.
struct Intruder;

static GROWING: std::sync::LazyLock<ConcurrentMap<u32, Option<Intruder>>> =
    std::sync::LazyLock::new(|| ConcurrentMap::from_iter([(0, Some(Intruder))]));

impl Serialize for Intruder {
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        on_another_thread(|| (1..5_000).for_each(|key| _ = GROWING.insert(key, None)));
        serializer.serialize_unit()
    }
}

#[test]
fn inserts_after_the_length_go_ahead_and_are_not_written() {
    let _watchdog = watchdog();
    let start = Token::Map { len: Some(1) };
    let tokens = [
        start,
        Token::U32(0),
        Token::Some,
        Token::Unit,
        Token::MapEnd,
    ];
    assert_ser_tokens(&*GROWING, &tokens);
    assert_eq!(GROWING.len(), 5_000);
}

#[test]
fn busy_writers_hide_no_entry() {
    let _watchdog = watchdog();
    let map = ConcurrentMap::<u64, u64>::from_iter((0..200).map(|key| (key, 0)));
    let done = AtomicBool::new(false);
    let copies: Vec<BTreeMap<u64, u64>> = std::thread::scope(|scope| {
        scope.spawn(|| {
            for key in (0..200).cycle().take_while(|_| !done.load(SeqCst)) {
                *map.get_mut(&key).unwrap() += 1;
                if map.remove(&(key + 200)).is_none() {
                    map.insert(key + 200, 0);
                }
            }
        });
        let copies = attempt(|| (0..200).map(|_| through_json(&map)).collect());
        done.store(true, SeqCst);
        copies.unwrap()
    });
    assert!(copies.iter().all(|copy| copy.range(..200).count() == 200));
}

#[test]
fn it_gives_way_to_a_writer_that_wants_more_keys() {
    let _watchdog = watchdog();
    let map = ConcurrentMap::<u64, u64>::from_iter((0..100).map(|key| (key, 0)));
    let order = Vec::from_iter(map.iter().map(|entry| *entry.key()));
    let (last, earlier) = order.split_last().unwrap();
    std::thread::scope(|scope| {
        let mut held = map.get_mut(last).unwrap();
        let copy = scope.spawn(|| through_json::<BTreeMap<u64, u64>>(&map));
        let_others_run();
        for &key in earlier {
            map.insert(key, 1);
        }
        *held = 1;
        drop(held);
        assert_eq!(copy.join().unwrap().values().sum::<u64>(), 100);
    });
}

#[test]
fn only_an_own_write_guard_panics() {
    let _watchdog = watchdog();
    let map = ConcurrentMap::<_, _>::from_iter([(1, 2)]);
    let writing = map.get_mut(&1);
    assert!(attempt(|| serde_json::to_string(&map)).is_err());
    drop(writing);
    let _reading = map.get(&1);
    assert_eq!(serde_json::to_string(&map).unwrap(), r#"{"1":2}"#);
}

#[test]
fn a_guard_is_written_as_what_it_shows() {
    let map = ConcurrentMap::<_, _>::from_iter([(1, String::from("tea"))]);
    let set = ConcurrentSet::<_>::from_iter(["tea"]);
    let tea = [Token::Str("tea")];
    assert_ser_tokens(&map.get(&1).unwrap(), &tea);
    assert_ser_tokens(&map.get_mut(&1).unwrap(), &tea);
    assert_ser_tokens(&map.iter().next().unwrap(), &tea);
    assert_ser_tokens(&map.iter_mut().next().unwrap(), &tea);
    assert_ser_tokens(&map.get(&1).unwrap().map(String::as_str), &tea);
    assert_ser_tokens(&map.get_mut(&1).unwrap().map(String::as_mut_str), &tea);
    assert_ser_tokens(&set.get("tea").unwrap(), &tea);
    assert_ser_tokens(&set.iter().next().unwrap(), &tea);
}

#[test]
fn all_four_are_deserializers() {
    fn read<T: DeserializeOwned>(from: impl IntoDeserializer<'static>) -> Result<T, Error> {
        T::deserialize(from.into_deserializer())
    }

    let (model, keys) = (
        entries(100),
        std::collections::BTreeSet::from_iter(0..100u64),
    );
    assert_eq!(
        read(HashMap::<_, _>::from_iter(model.clone())),
        Ok(model.clone())
    );
    assert_eq!(
        read(ConcurrentMap::<_, _>::from_iter(model.clone())),
        Ok(model)
    );
    assert_eq!(read(HashSet::<_>::from_iter(0..100u64)), Ok(keys.clone()));
    assert_eq!(read(ConcurrentSet::<_>::from_iter(0..100u64)), Ok(keys));
    assert!(read::<Vec<u8>>(HashSet::from([256u64])).is_err());
}
