#![no_main]

use hub_sign::GitPassword;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(password) = text.parse::<GitPassword>() {
        assert_eq!(password.to_string(), text);
        assert!(password.check_time(password.timestamp()).is_ok());
    }
});
