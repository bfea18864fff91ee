//! Prompts and progress bars, on a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::process::Child;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use rustix::pty::{OpenptFlags, grantpt, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{LocalModes, Winsize, tcgetattr, tcsetwinsize};

use crate::support::{ARCHIVE, Sandbox, noise, wait_until};

pub struct Terminal {
    child: Child,
    keyboard: File,
    screen: Arc<Mutex<Vec<u8>>>,
    reader: JoinHandle<()>,
}

impl Terminal {
    pub fn run(it: &Sandbox, arguments: &str) -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let keyboard = File::from(openpt(flags).unwrap());
        grantpt(&keyboard)
            .and_then(|()| unlockpt(&keyboard))
            .unwrap();
        tcsetwinsize(
            &keyboard,
            Winsize {
                ws_row: 50,
                ws_col: 120,
                ws_xpixel: 0,
                ws_ypixel: 0,
            },
        )
        .unwrap();
        let end = || ioctl_tiocgptpeer(&keyboard, flags).unwrap();
        let script = format!("TERM=xterm exec setsid --ctty davit {arguments}");
        let child = it
            .command(&script)
            .stdin(end())
            .stdout(end())
            .stderr(end())
            .spawn()
            .unwrap();

        let screen = Arc::<Mutex<Vec<u8>>>::default();
        let mut output = keyboard.try_clone().unwrap();
        let shown = screen.clone();
        let reader = thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = output.read(&mut buffer) {
                shown.lock().unwrap().extend(&buffer[..count]);
            }
        });
        Self {
            child,
            keyboard,
            screen,
            reader,
        }
    }

    #[track_caller]
    pub fn answer(mut self, prompt: &str, keys: &str) -> Self {
        wait_until(prompt, || {
            String::from_utf8_lossy(&self.screen.lock().unwrap()).contains(prompt)
        });
        wait_until("it reads keys", || {
            !tcgetattr(&self.keyboard)
                .unwrap()
                .local_modes
                .contains(LocalModes::ECHO)
        });
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    pub fn finish(mut self) -> (Option<i32>, String) {
        let code = self.child.wait().unwrap().code();
        self.reader.join().unwrap();
        (
            code,
            String::from_utf8_lossy(&self.screen.lock().unwrap()).into_owned(),
        )
    }
}

fn interactive() -> Sandbox {
    let it = Sandbox::define(
        r####"variables:
- {name: TYPED, prompt: true, description: Type something}
- {name: KEPT, prompt: true, default: kept}
- {name: SECRET, prompt: true, sensitive: true, default: hunter2-default}
- {name: GIVEN, prompt: true}
components:
- {name: base, required: true, actions: {onDeploy: {after: [{cmd: "echo ###ZARF_PKG_TMPL_T### $ZARF_VAR_TYPED $ZARF_VAR_KEPT $ZARF_VAR_SECRET > seen"}]}}}
- {name: wanted}
- {name: declined, default: true}
- {name: small, group: size, default: true}
- {name: large, group: size}"####,
    );
    assert_eq!(
        Terminal::run(&it, "package create")
            .answer("T:", "template\r")
            .finish()
            .0,
        Some(0)
    );
    it
}

#[test]
fn an_operator_chooses_the_package_components_and_values() {
    let it = interactive();
    let (code, screen) = Terminal::run(&it, "package deploy --set GIVEN=x")
        .answer("Choose a package", "\r")
        .answer("Deploy the component wanted?", "y\r")
        .answer("Deploy the component declined?", "n\r")
        .answer("Choose one component", "j\r")
        .answer("TYPED:", "typed\r")
        .answer("KEPT [kept]", "\r")
        .answer("SECRET (hidden", "hunter2-typed\r")
        .answer("Deploy this package?", "d\r")
        .answer("- name: declined", "p\r")
        .answer("cannot be predicted", "y\r")
        .finish();
    assert_eq!(code, Some(0), "{screen}");
    assert!(!screen.contains("hunter2"), "{screen}");
    for line in [
        "Type something",
        "  Replaces   nothing; the package is new here",
        "  Cluster    none; only this host is changed",
        "  Signature  none",
        "  GIVEN   x (flag or config)",
        "  KEPT    kept (default)",
        "  SECRET  **sanitized** (typed)",
        "  TYPED   typed (typed)",
        "  base    new (1 not predictable)",
    ] {
        assert!(
            screen.contains(&format!("{line}\r\n")),
            "{line} in {screen}"
        );
    }
    assert_eq!(it.read("seen"), "template typed kept hunter2-typed\n");
    assert_eq!(
        it.listed()[0]["components"],
        serde_json::json!(["base", "wanted", "large"])
    );

    // What was typed is not asked for again.
    let again = format!("package deploy {ARCHIVE} --reuse-inputs --components base --set KEPT=");
    let (_, screen) = Terminal::run(&it, &again)
        .answer("Deploy this package?", "n\r")
        .finish();
    assert!(screen.contains("  TYPED   typed (revision 1)"), "{screen}");

    assert_eq!(
        Terminal::run(&it, "package remove demo")
            .answer("Remove this package?", "y\r")
            .finish()
            .0,
        Some(0)
    );
    assert_eq!(it.listed(), serde_json::json!([]));
}

#[test]
fn enter_alone_and_ctrl_c_both_decline() {
    let it = interactive();
    for keys in ["\r", "\x03"] {
        let flags = "--components base --set TYPED=,KEPT=,SECRET=,GIVEN=";
        let (code, screen) = Terminal::run(&it, &format!("package deploy {ARCHIVE} {flags}"))
            .answer("Deploy this package?", keys)
            .finish();
        assert!(
            code != Some(0) && screen.contains("nothing was changed") && !it.has("seen"),
            "{screen}"
        );
    }
}

#[test]
fn transfers_get_bars_with_bytes_and_rate_unless_refused() {
    let it = Sandbox::component("files: [{source: noise, target: out}]");
    it.write("noise", noise(4 << 20));
    let screen = Terminal::run(&it, "package create").finish().1;
    assert!(
        screen.contains('░') && screen.contains("/4.00 MiB") && screen.contains("B/s"),
        "{screen}"
    );
    let screen = Terminal::run(&it, "package create --no-progress --no-color")
        .finish()
        .1;
    assert!(
        !screen.contains('\x1b') && screen.contains("packing one: 4.00 MiB"),
        "{screen}"
    );
}

#[test]
fn an_action_can_use_the_terminal_as_sudo_does() {
    let it = Sandbox::component(
        "actions: {onDeploy: {after: [{description: ask, cmd: 'stty -echo < /dev/tty; echo Password; head -n1 /dev/tty > typed'}]}}",
    );
    assert_eq!(
        Terminal::run(&it, "dev deploy")
            .answer("Password", "open\r")
            .finish()
            .0,
        Some(0)
    );
    assert_eq!(it.read("typed"), "open\n");
}
