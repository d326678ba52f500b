//! The map's calls that visit every entry.

use super::{
    Drain, ExtractIf, HashMap, IntoKeys, IntoValues, Iter, IterMut, Keys, Values, ValuesMut,
};

impl<K, V, S> HashMap<K, V, S> {
    /// Iterates over the entries, in arbitrary order.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert_eq!(map.iter().max_by_key(|&(_, price)| price), Some((&"jam", &5)));
    /// ```
    #[inline]
    pub fn iter(&self) -> Iter<'_, K, V> {
        Iter {
            inner: self.table.iter(),
        }
    }

    /// Iterates over the entries, in arbitrary order, with mutable values.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// for (name, price) in map.iter_mut() {
    ///     *price += name.len();
    /// }
    /// assert_eq!(map["tea"], 6);
    /// ```
    #[inline]
    pub fn iter_mut(&mut self) -> IterMut<'_, K, V> {
        IterMut {
            inner: self.table.iter_mut(),
        }
    }

    /// Iterates over the keys, in arbitrary order.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert_eq!(map.keys().min(), Some(&"jam"));
    /// ```
    #[inline]
    pub fn keys(&self) -> Keys<'_, K, V> {
        Keys {
            inner: self.table.iter(),
        }
    }

    /// Iterates over the values, in arbitrary order.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert_eq!(map.values().sum::<i32>(), 8);
    /// ```
    #[inline]
    pub fn values(&self) -> Values<'_, K, V> {
        Values {
            inner: self.table.iter(),
        }
    }

    /// Iterates mutably over the values, in arbitrary order.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// map.values_mut().for_each(|price| *price *= 2);
    /// assert_eq!(map["jam"], 10);
    /// ```
    #[inline]
    pub fn values_mut(&mut self) -> ValuesMut<'_, K, V> {
        ValuesMut {
            inner: self.table.iter_mut(),
        }
    }

    /// Turns the map into its keys, in arbitrary order.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert_eq!(map.into_keys().max(), Some("tea"));
    /// ```
    #[inline]
    pub fn into_keys(self) -> IntoKeys<K, V> {
        IntoKeys {
            inner: self.table.into_iter(),
        }
    }

    /// Turns the map into its values, in arbitrary order.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert_eq!(map.into_values().max(), Some(5));
    /// ```
    #[inline]
    pub fn into_values(self) -> IntoValues<K, V> {
        IntoValues {
            inner: self.table.into_iter(),
        }
    }

    /// Moves every entry out, and keeps the memory for reuse. Dropping the
    /// iterator drops the entries that it has not yielded.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let mut sold: Vec<_> = map.drain().collect();
    /// sold.sort();
    /// assert_eq!(sold, [("jam", 5), ("tea", 3)]);
    /// assert!(map.is_empty());
    /// ```
    #[inline]
    pub fn drain(&mut self) -> Drain<'_, K, V> {
        Drain {
            inner: self.table.drain(),
        }
    }

    /// Moves out the entries for which `pred` returns `true`, as the iterator
    /// reaches them. `pred` may change any value that it sees.
    ///
    /// An entry stays if `pred` returns `false` or panics on it, or if the
    /// iterator is dropped before reaching it.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map: HashMap<u32, u32> = (0..10).map(|n| (n, n * n)).collect();
    /// let large: HashMap<_, _> = map.extract_if(|_, square| *square > 40).collect();
    /// assert_eq!((large.len(), map.len()), (3, 7));
    /// ```
    #[inline]
    pub fn extract_if<F>(&mut self, pred: F) -> ExtractIf<'_, K, V, F>
    where
        F: FnMut(&K, &mut V) -> bool,
    {
        ExtractIf {
            inner: self.table.extract(),
            pred,
        }
    }

    /// Drops the entries for which `f` returns `false`. `f` sees each entry once,
    /// and may change its value.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map: HashMap<u32, u32> = (0..10).map(|n| (n, n * n)).collect();
    /// map.retain(|_, square| *square > 40);
    /// assert_eq!(map.len(), 3);
    /// ```
    #[inline]
    pub fn retain<F>(&mut self, mut f: F)
    where
        F: FnMut(&K, &mut V) -> bool,
    {
        self.extract_if(|key, value| !f(key, value)).for_each(drop);
    }

    /// Drops every entry, and keeps the memory for reuse.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// map.clear();
    /// assert!(map.is_empty());
    /// assert!(map.capacity() >= 2);
    /// ```
    #[inline]
    pub fn clear(&mut self) {
        self.table.clear();
    }
}
