//! Keeps a damaged file from crashing statmc. The `parquet` crate trusts some of the sizes in a
//! file: it panics if they are wrong, or allocates as much as they say.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::{io, thread};

use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Turns a panic of `read` into an error, and keeps it from being printed.
pub fn without_panics<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                usual(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_GUARDED.set(false);
    outcome.unwrap_or_else(|_| Err(damage("its sizes contradict each other")))
}

/// Calls `read` with a stack that is large enough for a footer of this size. The crate recurses once
/// for each level of a schema, and a level takes only a few bytes of the footer.
pub fn with_stack_for<T: Send>(
    footer_bytes: u32,
    read: impl FnOnce() -> T + Send,
) -> io::Result<T> {
    let stack_bytes = (footer_bytes as usize).clamp(2 << 10, 256 << 10) << 10;
    thread::scope(|scope| {
        let reader = thread::Builder::new().stack_size(stack_bytes).spawn_scoped(scope, read)?;
        Ok(reader.join().unwrap_or_else(|panic| panic::resume_unwind(panic)))
    })
}

pub fn damage(cause: &str) -> ParquetError {
    ParquetError::General(cause.into())
}

/// Refuses a page that claims more values than it can hold.
pub struct CheckedPages {
    pub pages: Box<dyn PageReader>,
    /// The values that the footer gives the column, less those of the pages so far.
    pub values_left: i64,
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let Some(page) = self.pages.get_next_page()? else { return Ok(None) };
        let fits = if let Page::DictionaryPage { buf, num_values, .. } = &page {
            *num_values as usize <= buf.len()
        } else {
            self.values_left -= i64::from(page.num_values());
            self.values_left >= 0
        };
        if fits { Ok(Some(page)) } else { Err(damage("a page claims too many values")) }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        self.pages.at_record_boundary()
    }
}

impl Iterator for CheckedPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
