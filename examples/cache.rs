//! A cache in front of a slow fetch: `cargo run --example cache`.
//!
//! A vacant entry reserves its key. So of many tasks that miss together, one fetches and the others
//! wait for its value. They block no thread, and no other key.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use twochoice::{AsyncEntry, ConcurrentMap};

#[derive(Default)]
struct Cache {
    pages: ConcurrentMap<String, Arc<str>>,
    fetches: AtomicUsize,
}

impl Cache {
    async fn page(&self, url: &str) -> Arc<str> {
        // A hit shares the entry with other readers, and allocates no key.
        if let Some(page) = self.pages.get_async(url).await {
            return Arc::clone(&page);
        }
        match self.pages.entry_async(url.to_owned()).await {
            AsyncEntry::Occupied(entry) => Arc::clone(entry.get()),
            // If this task is cancelled during the fetch, the next one takes over.
            AsyncEntry::Vacant(entry) => Arc::clone(&entry.insert(self.fetch(url).await)),
        }
    }

    /// Stands in for a request to a server.
    async fn fetch(&self, url: &str) -> Arc<str> {
        self.fetches.fetch_add(1, Ordering::Relaxed);
        let millis = if url == "/slow" { 500 } else { 20 };
        tokio::time::sleep(Duration::from_millis(millis)).await;
        format!("<h1>{url}</h1>").into()
    }
}

async fn serve() -> Result<(), tokio::task::JoinError> {
    let (cache, start) = (Arc::new(Cache::default()), Instant::now());
    let request = |url| {
        let cache = Arc::clone(&cache);
        tokio::spawn(async move { cache.page(url).await })
    };

    let crowd: Vec<_> = (0..1_000).map(|_| request("/slow")).collect();
    for url in ["/a", "/b", "/a"] {
        let page = request(url).await?;
        println!("{:>4} ms: 1 task got {page}", start.elapsed().as_millis());
    }

    let mut pages = Vec::new();
    for task in crowd {
        pages.push(task.await?);
    }
    let (millis, tasks) = (start.elapsed().as_millis(), pages.len());
    println!("{millis:>4} ms: {tasks} tasks got {}", pages[0]);

    let fetches = cache.fetches.load(Ordering::Relaxed);
    println!("{fetches} fetches for {} pages", cache.pages.len());
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    Ok(tokio::runtime::Runtime::new()?.block_on(serve())?)
}
