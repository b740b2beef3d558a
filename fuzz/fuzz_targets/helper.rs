#![no_main]

#[path = "../../emu-helpers/policy.rs"]
mod policy;

use policy::{Caller, Policy};
use tapsim_host::open;

const ALLOW_LIST: &str = "helper.allow";

// A request on the first line, and the allow-list after it.
libfuzzer_sys::fuzz_target!(|text: &str| {
    let Some((request, list)) = text.split_once('\n') else { return };
    let request = serde_json::from_str::<open::Request>(request);
    if let (Ok(policy), Ok(request)) = (Policy::parse(list), request)
        && policy.permit(&Caller::current().unwrap(), &request).is_ok()
    {
        let kind = serde_json::to_value(request.kind).unwrap();
        assert!(list.contains(kind.as_str().unwrap()), "no line grants this kind");
    }
});
