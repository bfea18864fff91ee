//! `exec`.

use davit_sdk::containers::{self, Attachment};

use crate::error::{Error, Result};
use crate::pods::command_in;
use crate::session::Session;

pub fn run(session: &Session) -> Result<()> {
    let call = &session.call;
    let ([pod], [_, ..]) = (&call.operands[..], &call.after_dashes[..]) else {
        return Err("write exec POD -- COMMAND…".into());
    };
    let command = command_in(
        session,
        &session.namespace()?,
        pod,
        call.after_dashes.clone(),
    )?;
    let attachment = match (call.is_on("stdin"), call.is_on("tty")) {
        (false, _) => Attachment::OutputOnly,
        (true, false) => Attachment::Input,
        (true, true) => Attachment::Terminal,
    };
    match containers::attach(&command, attachment)? {
        0 => Ok(()),
        code => {
            let exit = Error::Exit(code.try_into().unwrap_or(1));
            eprintln!("{exit}");
            Err(exit)
        }
    }
}
