//! davit's own kubectl, yq, kustomize and Helm, each compared with the real program.

mod choice;
mod contexts;
mod helm;
mod kubectl;
mod kubectl_streams;
mod kustomize;
mod yq;
