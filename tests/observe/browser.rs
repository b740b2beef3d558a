//! Headless Chromium, driven through chromedriver's WebDriver protocol.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{self, Running};

const FLAGS: [&str; 8] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1360,900",
];
/// Keys, as WebDriver spells them.
pub const ENTER: &str = "\u{e007}";
pub const LEFT: &str = "\u{e012}";
pub const RIGHT: &str = "\u{e014}";
const CONTROL: &str = "\u{e009}";
const RELEASE: &str = "\u{e000}";
const BACKSPACE: &str = "\u{e003}";
const ELEMENT: &str = "element-6066-11e4-a52e-4f735466cecf";

/// The status and body of the answer to one request to a loopback port. `head` is its first line
/// and its headers.
pub fn http(port: u16, head: &str, body: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(90))).unwrap();
    let request = format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    stream.write_all(request.as_bytes()).unwrap();
    let mut answer = BufReader::new(stream);
    let lines = answer.by_ref().lines().map(|line| line.unwrap().to_lowercase());
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let length = head.iter().find_map(|line| line.strip_prefix("content-length:"));
    let mut body = vec![0; length.unwrap().trim().parse().unwrap()];
    answer.read_exact(&mut body).unwrap();
    (head[0].split(' ').nth(1).unwrap().parse().unwrap(), String::from_utf8(body).unwrap())
}

pub struct Browser {
    driver: Running,
    port: u16,
    session: String,
}

impl Browser {
    pub fn start() -> Option<Self> {
        if !support::installed("chromedriver") {
            return None;
        }
        let mut command = Command::new("chromedriver");
        command.arg("--port=0");
        let driver = Running::start(command);
        driver.wait_for("successfully on port ");
        let printed = driver.stdout();
        let port =
            printed.rsplit(' ').next().unwrap().trim().trim_end_matches('.').parse().unwrap();

        let mut flags = FLAGS.map(str::to_owned).to_vec();
        flags.push(format!("--user-data-dir={}", driver.dir().join("profile").display()));
        flags.extend(nix::unistd::geteuid().is_root().then(|| "--no-sandbox".to_owned()));
        let preferences = json!({ "download.default_directory": driver.dir() });
        let wanted = json!({
            "goog:chromeOptions": { "args": flags, "prefs": preferences },
            "goog:loggingPrefs": { "browser": "SEVERE" },
            "timeouts": { "implicit": 20_000, "script": 80_000 },
        });
        let mut browser = Self { driver, port, session: String::new() };
        let session = browser.call("", json!({ "capabilities": { "alwaysMatch": wanted } }));
        browser.session = format!("/{}", session["sessionId"].as_str().unwrap());
        Some(browser)
    }

    fn request(&self, method: &str, path: &str, body: &str) -> (u16, String) {
        let Self { port, session, .. } = self;
        http(
            *port,
            &format!("{method} /session{session}{path} HTTP/1.1\r\nHost: 127.0.0.1:{port}"),
            body,
        )
    }

    #[track_caller]
    fn call(&self, path: &str, parameters: Value) -> Value {
        let (status, answer) = self.request("POST", path, &parameters.to_string());
        assert_eq!(status, 200, "{path} {parameters}: {answer}");
        serde_json::from_str::<Value>(&answer).unwrap()["value"].take()
    }

    pub fn open(&self, address: &str) {
        self.call("/url", json!({ "url": address }));
    }

    /// The value of a JavaScript expression, in which `$` finds an element.
    #[track_caller]
    pub fn evaluate(&self, expression: &str) -> Value {
        let script = format!("const $ = (it) => document.querySelector(it); return {expression}");
        self.call("/execute/sync", json!({ "script": script, "args": [] }))
    }

    #[track_caller]
    pub fn wait_until(&self, condition: &str) {
        support::eventually(condition, || self.evaluate(condition) == true);
    }

    #[track_caller]
    fn element(&self, selector: &str) -> Value {
        self.call("/element", json!({ "using": "css selector", "value": selector }))
    }

    #[track_caller]
    pub fn click(&self, selector: &str) {
        let element = self.element(selector);
        self.call(&format!("/element/{}/click", element[ELEMENT].as_str().unwrap()), json!({}));
    }

    /// Drags the mouse across an element, between two offsets in pixels from its centre.
    #[track_caller]
    pub fn drag(&self, selector: &str, from: i32, to: i32) {
        let origin = self.element(selector);
        self.evaluate(&format!("$({selector:?}).scrollIntoView({{ block: 'center' }})"));
        let to_offset = |x| json!({ "type": "pointerMove", "origin": origin, "x": x, "y": 0 });
        let button = |kind| json!({ "type": kind, "button": 0 });
        let steps = [
            to_offset(from),
            button("pointerDown"),
            to_offset(from.midpoint(to)),
            to_offset(to),
            button("pointerUp"),
        ];
        self.call(
            "/actions",
            json!({ "actions": [{ "type": "pointer", "id": "mouse", "actions": steps }] }),
        );
    }

    pub fn open_file(&self, page: &Path) {
        self.open(&format!("file://{}", page.display()));
    }

    /// Presses keys in an element.
    #[track_caller]
    pub fn press(&self, selector: &str, keys: &str) {
        let element = self.element(selector);
        self.call(
            &format!("/element/{}/value", element[ELEMENT].as_str().unwrap()),
            json!({ "text": keys }),
        );
    }

    /// Replaces the text in a box, as a user would.
    #[track_caller]
    pub fn type_over(&self, selector: &str, text: &str) {
        self.press(selector, &format!("{CONTROL}a{RELEASE}{BACKSPACE}{text}"));
    }

    /// Moves the mouse to a point of the window, and clicks there if asked to.
    pub fn point_at(&self, [x, y]: [f64; 2], clicks: bool) {
        let event = |kind| json!({ "type": kind, "x": x, "y": y, "button": if clicks { "left" } else { "none" }, "clickCount": 1 });
        for kind in ["mouseMoved", "mousePressed", "mouseReleased"].into_iter().take(if clicks {
            3
        } else {
            1
        }) {
            self.devtools("Input.dispatchMouseEvent", event(kind));
        }
    }

    #[track_caller]
    pub fn devtools(&self, command: &str, parameters: Value) {
        self.call("/goog/cdp/execute", json!({ "cmd": command, "params": parameters }));
    }

    pub fn set_width(&self, width: u32) {
        let metrics =
            json!({ "width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false });
        self.devtools("Emulation.setDeviceMetricsOverride", metrics);
    }

    pub fn set_dark(&self, is_dark: bool) {
        let scheme = json!({ "name": "prefers-color-scheme", "value": if is_dark { "dark" } else { "light" } });
        self.devtools("Emulation.setEmulatedMedia", json!({ "features": [scheme] }));
    }

    /// Runs a function of `checks.js`, which lists what is wrong, and gives how much it has checked.
    #[track_caller]
    pub fn check(&self, function: &str, arguments: Value) -> u64 {
        let script = format!(
            "{}; return run({function}, arguments)",
            include_str!("checks.js").replace("export ", "")
        );
        let outcome = self.call("/execute/sync", json!({ "script": script, "args": arguments }));
        assert_eq!(outcome["faults"], json!([]), "{function}");
        outcome["count"].as_u64().unwrap()
    }

    pub fn downloaded(&self, name: &str) -> Vec<u8> {
        let file = self.driver.dir().join(name);
        support::eventually(name, || file.metadata().is_ok_and(|it| it.len() > 0));
        let content = std::fs::read(&file).unwrap();
        std::fs::remove_file(file).unwrap();
        content
    }

    #[track_caller]
    pub fn assert_no_errors(&self) {
        assert_eq!(self.call("/se/log", json!({ "type": "browser" })), json!([]));
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if !self.session.is_empty() {
            self.request("DELETE", "", "");
        }
    }
}
