import { definePolicy } from "#davit/policy";
import * as proposal from "davit:plugin/proposal@0.1.1";

export const reviewer = definePolicy({
  review() {
    /** @type {import("davit:plugin/reviewer@0.1.1").Finding[]} */
    const findings = [];
    for (const rendered of proposal.objects()) {
      const { kind, metadata, spec } = JSON.parse(rendered.object);
      if (kind === "Service" && spec?.type === "LoadBalancer") {
        findings.push({ severity: "refuse", message: `the Service ${metadata?.name} is a LoadBalancer` });
      }
    }
    for (const { component, key, reason } of proposal.unrendered()) {
      findings.push({ severity: "warn", message: `${key} of ${component} is not checked yet: ${reason}` });
    }
    return findings;
  },
});
