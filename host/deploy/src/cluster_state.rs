//! Checking the cluster of a deploy, before the deploy changes anything in it.

use std::time::{Duration, Instant, SystemTime};

use anyhow::{Result, bail};
use davit_base::{Cause, cause_of, hinted, interrupt};
use davit_definition::Component;
use davit_records::Record;
use davit_runtime::{Mirroring, Runtime, Scope};
use davit_state::State;
use tracing::{debug, info, warn};

use crate::preflight::{Rehearsal, preflight_in_cluster};
use crate::request::DeployRequest;

/// How long a cluster that a package has just started may take to become usable.
const START_TIMEOUT: Duration = Duration::from_secs(5 * 60);
const RETRY_INTERVAL: Duration = Duration::from_secs(3);

/// What is known of the cluster that components are deployed to.
#[derive(Clone)]
pub(crate) struct ClusterState {
    /// Zarf's state of the cluster. It is empty if the cluster was never initialised.
    pub state: State,
    /// Whether the hooks have planned this state, and have yet to install it.
    pub is_planned: bool,
}

/// The inputs for checking a cluster.
pub(crate) struct ClusterCheck<'a> {
    pub request: DeployRequest<'a>,
    /// The components that will be deployed to the cluster.
    pub components: &'a [&'a Component],
    pub earlier: &'a Record,
    pub scope: &'a Scope,
    pub rehearsal: Rehearsal,
}

impl ClusterCheck<'_> {
    /// Checks the cluster, and then the components against it. Where the hooks plan the state, the
    /// components are left for the deployer to check, because their kinds could not find it yet.
    pub async fn run(&self) -> Result<ClusterState> {
        let request = self.request;
        let planned =
            request
                .hooks
                .plan_state(request.package(), request.components, &self.scope.variables);
        if let Some(state) = planned.await? {
            return Ok(ClusterState {
                state,
                is_planned: true,
            });
        }
        let state = read_state(request).await?;
        check_agent(&state)?;
        preflight_in_cluster(
            request,
            self.components,
            self.earlier,
            self.scope,
            &state,
            self.rehearsal,
        )
        .await?;
        Ok(ClusterState {
            state,
            is_planned: false,
        })
    }

    /// Checks a cluster that the package has just started. Such a cluster gets its nodes, pods and
    /// storage class a little later, so the check is repeated if the hooks ask for that.
    pub async fn run_on_new_cluster(&self) -> Result<ClusterState> {
        let start = Instant::now();
        let timeout = start_timeout(&self.request.host.runtime);
        loop {
            match self.run().await {
                Err(error)
                    if self.request.hooks.waits_for_new_cluster() && start.elapsed() < timeout =>
                {
                    info!("waiting for the cluster: {error:#}");
                    interrupt::sleep(RETRY_INTERVAL)?;
                }
                outcome => return outcome,
            }
        }
    }
}

/// Connects afresh, since an action may have written a new kubeconfig, and waits for an answer.
pub(crate) async fn await_new_cluster(runtime: &Runtime) -> Result<()> {
    let cluster = runtime.cluster();
    cluster.disconnect().await;
    cluster.await_ready(start_timeout(runtime)).await
}

fn start_timeout(runtime: &Runtime) -> Duration {
    runtime.limits().call.min(START_TIMEOUT)
}

/// Reads the cluster's state. A connected package can do without one, and so without the permission.
pub(crate) async fn find_state(runtime: &Runtime, mirroring: Mirroring) -> Result<Option<State>> {
    match State::find(runtime.cluster(), &runtime.services().secrets).await {
        Err(error) if mirroring == Mirroring::Off && cause_of(&error) == Some(Cause::Denied) => {
            debug!("going on without the cluster's state: {error:#}");
            Ok(None)
        }
        found => found,
    }
}

/// Reads the state that the package is to see. `--registry-url` serves only a cluster that has no
/// registry.
async fn read_state(request: DeployRequest<'_>) -> Result<State> {
    let registry = request.options.registry.as_deref();
    let state = find_state(&request.host.runtime, request.mirroring()).await?;
    let mut state = state.unwrap_or_default();
    let address = &mut state.registry_info.address;
    if address.is_empty() {
        *address = registry.unwrap_or_default().into();
    } else if registry.is_some_and(|given| given != address) {
        warn!("--registry-url has no effect: the cluster has a registry of its own");
    }
    Ok(state)
}

/// Refuses a cluster whose agent has an expired certificate, because that stops every new pod.
fn check_agent(state: &State) -> Result<()> {
    const NOTICE: Duration = Duration::from_secs(60 * 24 * 3600);
    const REMEDY: &str = "renew it with `davit tools update-creds agent`";
    match state
        .agent_tls
        .expiry()
        .map(|end| end.duration_since(SystemTime::now()))
    {
        Ok(Err(_)) => bail!(hinted("the agent's certificate has expired", REMEDY)),
        Ok(Ok(left)) if left < NOTICE => {
            warn!(
                "the agent's certificate expires in {} days; {REMEDY}",
                left.as_secs() / 86400
            )
        }
        _ => {}
    }
    Ok(())
}
