//! The feature `borsh`. Run with `--features borsh/de_strict_order` too, to compare with std's
//! collections under that.

use std::collections::{BTreeSet, HashMap as StdMap, HashSet as StdSet};
use std::io::{self, Write};

use borsh::{BorshDeserialize, BorshSerialize, from_slice, to_vec};
use twochoice::{ConcurrentMap, ConcurrentSet, HashMap, HashSet};

use crate::support::threads::{on_another_thread, watchdog};
use crate::{SIZES, entries};

/// The items that a `C` reads from `bytes`, or its error.
fn read<C>(bytes: &[u8]) -> Result<BTreeSet<C::Item>, String>
where
    C: BorshDeserialize + IntoIterator<Item: Ord>,
{
    let collection = from_slice::<C>(bytes).map_err(|error| error.to_string())?;
    Ok(BTreeSet::from_iter(collection))
}

fn rewrite<C: BorshDeserialize + BorshSerialize>(bytes: &[u8]) -> Vec<u8> {
    to_vec(&from_slice::<C>(bytes).unwrap()).unwrap()
}

#[test]
fn all_four_read_and_write_the_bytes_of_std() {
    for model in SIZES.map(entries) {
        let bytes = to_vec(&StdMap::<_, _>::from_iter(model.clone())).unwrap();
        assert_eq!(rewrite::<HashMap<u64, String>>(&bytes), bytes);
        assert_eq!(rewrite::<ConcurrentMap<u64, String>>(&bytes), bytes);
        let bytes = to_vec(&StdSet::<_>::from_iter(model.into_values())).unwrap();
        assert_eq!(rewrite::<HashSet<String>>(&bytes), bytes);
        assert_eq!(rewrite::<ConcurrentSet<String>>(&bytes), bytes);
    }
}

#[test]
fn irregular_input_fares_as_with_std() {
    let out_of_order = [2, 0, 0, 0, 9, 1, 3, 1];
    let repeated_key = [2, 0, 0, 0, 3, 1, 3, 2];
    let repeated_entry = [2, 0, 0, 0, 3, 1, 3, 1];
    let false_length = [255, 255, 255, 255, 3, 1];
    let trailing = [1, 0, 0, 0, 3, 1, 0];
    for bytes in [
        &out_of_order[..],
        &repeated_key,
        &repeated_entry,
        &false_length,
        &trailing,
        &[],
    ] {
        let map = read::<StdMap<u8, u8>>(bytes);
        assert_eq!(read::<HashMap<u8, u8>>(bytes), map);
        assert_eq!(read::<ConcurrentMap<u8, u8>>(bytes), map);
        let set = read::<StdSet<(u8, u8)>>(bytes);
        assert_eq!(read::<HashSet<(u8, u8)>>(bytes), set);
        assert_eq!(read::<ConcurrentSet<(u8, u8)>>(bytes), set);
    }
    // Reserving for this length would take 16 TiB.
    assert!(read::<HashMap<u8, [u8; 4_096]>>(&false_length).is_err());
}

#[test]
fn keys_of_no_size_are_refused() {
    let refusal = to_vec(&StdSet::from([()])).unwrap_err().to_string();
    for written in [
        to_vec(&HashMap::from([((), 1u8)])),
        to_vec(&ConcurrentMap::<(), u8>::new()),
        to_vec(&HashSet::from([()])),
        to_vec(&ConcurrentSet::<()>::new()),
    ] {
        assert_eq!(written.unwrap_err().to_string(), refusal);
    }
    assert_eq!(read::<HashMap<(), ()>>(&[255; 4]).unwrap_err(), refusal);
    assert_eq!(read::<ConcurrentSet<()>>(&[255; 4]).unwrap_err(), refusal);
}

/// Has another thread insert a key into `map` before each write.
struct Meddler<'a> {
    map: &'a ConcurrentMap<u64, String>,
    bytes: Vec<u8>,
}

impl Write for Meddler<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        on_another_thread(|| self.map.insert(self.map.len() as u64, String::new()));
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn inserts_meanwhile_go_ahead_and_are_not_written() {
    let _watchdog = watchdog();
    let map = &ConcurrentMap::from_iter(entries(20));
    let mut writer = Meddler {
        map,
        bytes: Vec::new(),
    };
    map.serialize(&mut writer).unwrap();
    assert!(map.len() > 40);
    assert_eq!(writer.bytes, to_vec(&entries(20)).unwrap());
}
