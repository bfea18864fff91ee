import json

from davit.policy import Finding, Policy, refuse, warn
from wit_world.imports import proposal


class Plugin(Policy):
    def review(self) -> list[Finding]:
        findings = []
        for rendered in proposal.objects():
            manifest = json.loads(rendered.object)
            service_type = (manifest.get("spec") or {}).get("type")
            if manifest.get("kind") == "Service" and service_type == "LoadBalancer":
                name = manifest["metadata"].get("name")
                findings.append(refuse(f"the Service {name} is a LoadBalancer"))
        for block in proposal.unrendered():
            place = f"{block.key} of {block.component}"
            findings.append(warn(f"{place} is not checked yet: {block.reason}"))
        return findings
