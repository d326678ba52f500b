//! The shortest and the longest keys and values.

use twochoice::disk::{Batch, Error, MAX_KEY_BYTES, MAX_VALUE_BYTES};

use crate::common::{Model, Scratch, assert_holds, assert_keeps, insert_all, pattern, records};

#[test]
fn an_empty_key_and_an_empty_value_are_ordinary() {
    for (key, value) in [("", ""), ("", "value"), ("key", "")] {
        let (scratch, model) = (Scratch::new(), Model::from([(key.into(), value.into())]));
        let table = scratch.open();
        insert_all(&table, &model);
        assert_keeps(&scratch, table, &model);
    }
}

#[test]
fn records_on_each_side_of_every_boundary_round_trip() {
    let mut model = Model::new();
    // Where a key's length takes three bytes, a record leaves its page, and an extent grows.
    for key_len in [1, 253, 254, 255, 2017, 2018, 4096, MAX_KEY_BYTES] {
        for len in [0usize, 2017, 2018, 2019, 2020, 4095, 4096, 4097, 70_000] {
            let seed = model.len();
            let value = pattern(seed, len.saturating_sub(key_len));
            model.insert(pattern(seed, key_len), value);
        }
    }
    let scratch = Scratch::new();
    let table = scratch.open();
    insert_all(&table, &model);
    table.sync().unwrap();
    assert_keeps(&scratch, table, &model);
}

#[test]
fn every_call_refuses_a_key_beyond_the_limit() {
    let scratch = Scratch::new();
    let (table, key) = (scratch.open(), vec![0; MAX_KEY_BYTES + 1]);
    for result in [
        table.insert(&key, ""),
        table.remove(&key).map(drop),
        table.get(&key).map(drop),
        table.get_with(&key, |_| ()).map(drop),
        table.contains_key(&key).map(drop),
        table.get_batch(&[&key], |_, _| ()),
        table.builder().unwrap().insert(&key, ""),
    ] {
        let error = result.unwrap_err();
        assert!(
            matches!(error, Error::KeyTooLong { len: 65_536, .. }),
            "{error}"
        );
        assert!(error.to_string().contains("65535"), "{error}");
    }
    table.insert("key-0", "").unwrap();
    assert_holds(&table, &records(0..1));
}

#[test]
fn every_call_refuses_a_value_beyond_the_limit() {
    let scratch = Scratch::new();
    // Zeros that are never touched take no memory.
    let (table, value) = (scratch.open(), vec![0; MAX_VALUE_BYTES + 1]);
    let mut batch = Batch::new();
    batch.insert("key", &value);
    for result in [
        table.insert("key", &value),
        table.apply(batch),
        table.builder().unwrap().insert("key", &value),
    ] {
        let error = result.unwrap_err();
        assert!(matches!(error, Error::ValueTooLong { len, .. } if len == value.len()));
        assert!(error.to_string().contains("1 GiB"), "{error}");
    }
    assert_holds(&table, &Model::new());
}

#[test]
fn a_refused_batch_changes_nothing() {
    let (scratch, model) = (Scratch::new(), records(0..10));
    let table = scratch.open();
    insert_all(&table, &model);
    let mut batch = Batch::new();
    batch.insert("before", "1");
    batch.remove("key-1");
    batch.remove(vec![0; MAX_KEY_BYTES + 1]);
    batch.insert("key-2", "after");
    assert!(matches!(table.apply(batch), Err(Error::KeyTooLong { .. })));
    assert_keeps(&scratch, table, &model);
}

#[test]
#[ignore = "needs 7 GiB of disk and 4 GiB of memory"]
fn the_longest_values_round_trip_past_4_gib() {
    let (scratch, small) = (Scratch::new(), records(0..1000));
    let mut value = pattern(0, MAX_VALUE_BYTES);
    let table = scratch.open();
    for number in 0..5 {
        value[MAX_VALUE_BYTES - 1] = number;
        table.insert([number], &value).unwrap();
        table.sync().unwrap();
    }
    insert_all(&table, &small);
    table.close().unwrap();

    let table = scratch.open_read_only();
    assert!(table.stats().unwrap().file_bytes > 5 << 30);
    for number in 0..5 {
        value[MAX_VALUE_BYTES - 1] = number;
        let is_equal = table.get_with([number], |stored| stored == value);
        assert_eq!(is_equal.unwrap(), Some(true));
    }
    for (key, value) in small {
        assert_eq!(table.get(key).unwrap(), Some(value));
    }
    table.verify().unwrap();
}
