#![no_main]

use hub_sign::Authorization;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(header) = text.parse::<Authorization>() {
        assert_eq!(header.to_string().parse().as_ref(), Ok(&header));
        assert_eq!(header.check_time(0).is_ok(), header.timestamp() <= hub_sign::MAX_SKEW_SECONDS);
    }
});
