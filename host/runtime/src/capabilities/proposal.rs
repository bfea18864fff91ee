//! The `proposal` interface: what a policy plugin can ask about the deploy that it judges.

use anyhow::{Context, Result};
use wasmtime::component::ResourceTable;

use crate::bindings::HostResult;
use crate::bindings::davit::plugin::proposal::{
    Host, RenderedObject, Sbom, Signature, UnrenderedBlock,
};
use crate::call::Call;
use crate::resources::HandleTable;
use crate::review::Proposal;

pub struct ProposalHost<'a> {
    pub call: &'a Call,
    pub table: &'a mut ResourceTable,
}

impl<'a> ProposalHost<'a> {
    fn proposal(&self) -> Result<&'a Proposal> {
        let proposal = self.call.scope.proposal.as_deref();
        proposal.context("only a policy's `review` has a proposal")
    }
}

impl Host for ProposalHost<'_> {
    fn components(&mut self) -> HostResult<Vec<String>> {
        Ok(self.proposal()?.components.clone())
    }

    fn package_signature(&mut self) -> HostResult<Signature> {
        let facts = self.proposal()?.signature.clone();
        Ok(Signature {
            is_present: facts.is_present,
            verified_key: facts.key,
            verified_identity: facts.identity,
            verified_issuer: facts.issuer,
        })
    }

    fn is_signed_by(&mut self, public_key: String) -> HostResult<bool> {
        Ok((self.proposal()?.is_signed_by)(&public_key)?)
    }

    fn sboms(&mut self) -> HostResult<Vec<Sbom>> {
        let mut sboms = vec![];
        for (name, content) in self.proposal()?.sboms.clone() {
            let content: HostResult<_> = self.table.hand_out(Ok(content));
            sboms.push(Sbom {
                name,
                content: content?,
            });
        }
        Ok(sboms)
    }

    fn plan(&mut self) -> HostResult<Option<String>> {
        Ok(self.proposal()?.plan.as_deref().map(String::from))
    }

    fn objects(&mut self) -> HostResult<Vec<RenderedObject>> {
        let mut objects = vec![];
        for set in &self.proposal()?.objects {
            objects.extend(set.objects.iter().map(|object| RenderedObject {
                component: set.component.clone(),
                key: set.key.clone(),
                origin: set.origin.clone(),
                object: object.to_string(),
            }));
        }
        Ok(objects)
    }

    fn unrendered(&mut self) -> HostResult<Vec<UnrenderedBlock>> {
        let blocks = self.proposal()?.unrendered.iter().cloned();
        Ok(blocks
            .map(|block| UnrenderedBlock {
                component: block.component,
                key: block.key,
                reason: block.reason,
            })
            .collect())
    }
}
