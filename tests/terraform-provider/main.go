// A Terraform provider for the tests. Its one resource, note_file, keeps a text in a file.
package main

import (
	"context"
	"errors"
	"log"
	"os"

	tf "github.com/hashicorp/terraform-plugin-go/tfprotov6"
	"github.com/hashicorp/terraform-plugin-go/tfprotov6/tf6server"
	"github.com/hashicorp/terraform-plugin-go/tftypes"
)

var note = &tf.Schema{Block: &tf.SchemaBlock{Attributes: []*tf.SchemaAttribute{
	{Name: "path", Type: tftypes.String, Required: true},
	{Name: "text", Type: tftypes.String, Required: true},
}}}

// The embedded interface stands for the calls that the tests never cause.
type provider struct{ tf.ProviderServer }

func (provider) GetProviderSchema(context.Context, *tf.GetProviderSchemaRequest) (*tf.GetProviderSchemaResponse, error) {
	resources := map[string]*tf.Schema{"note_file": note}
	return &tf.GetProviderSchemaResponse{Provider: &tf.Schema{Block: &tf.SchemaBlock{}}, ResourceSchemas: resources}, nil
}

func (provider) GetResourceIdentitySchemas(context.Context, *tf.GetResourceIdentitySchemasRequest) (*tf.GetResourceIdentitySchemasResponse, error) {
	return &tf.GetResourceIdentitySchemasResponse{}, nil
}

func (provider) ValidateProviderConfig(context.Context, *tf.ValidateProviderConfigRequest) (*tf.ValidateProviderConfigResponse, error) {
	return &tf.ValidateProviderConfigResponse{}, nil
}

func (provider) ConfigureProvider(context.Context, *tf.ConfigureProviderRequest) (*tf.ConfigureProviderResponse, error) {
	return &tf.ConfigureProviderResponse{}, nil
}

func (provider) ValidateResourceConfig(context.Context, *tf.ValidateResourceConfigRequest) (*tf.ValidateResourceConfigResponse, error) {
	return &tf.ValidateResourceConfigResponse{}, nil
}

func (provider) UpgradeResourceState(_ context.Context, request *tf.UpgradeResourceStateRequest) (*tf.UpgradeResourceStateResponse, error) {
	return &tf.UpgradeResourceStateResponse{UpgradedState: &tf.DynamicValue{JSON: request.RawState.JSON}}, nil
}

func (provider) ReadResource(_ context.Context, request *tf.ReadResourceRequest) (*tf.ReadResourceResponse, error) {
	return &tf.ReadResourceResponse{NewState: request.CurrentState}, nil
}

func (provider) PlanResourceChange(_ context.Context, request *tf.PlanResourceChangeRequest) (*tf.PlanResourceChangeResponse, error) {
	return &tf.PlanResourceChangeResponse{PlannedState: request.ProposedNewState}, nil
}

func (provider) ApplyResourceChange(_ context.Context, request *tf.ApplyResourceChangeRequest) (*tf.ApplyResourceChangeResponse, error) {
	err := withNote(request.PriorState, func(path, _ string) error { return os.Remove(path) })
	if err == nil {
		err = withNote(request.PlannedState, func(path, text string) error { return os.WriteFile(path, []byte(text), 0o644) })
	}
	return &tf.ApplyResourceChangeResponse{NewState: request.PlannedState}, err
}

// withNote does nothing for a note that does not exist.
func withNote(state *tf.DynamicValue, work func(path, text string) error) error {
	value, err := state.Unmarshal(note.ValueType())
	if err != nil || value.IsNull() {
		return err
	}
	var fields map[string]tftypes.Value
	var path, text string
	if err := value.As(&fields); err != nil {
		return err
	}
	if err := errors.Join(fields["path"].As(&path), fields["text"].As(&text)); err != nil {
		return err
	}
	return work(path, text)
}

func main() {
	if err := tf6server.Serve("registry.test/acme/note", func() tf.ProviderServer { return provider{} }); err != nil {
		log.Fatal(err)
	}
}
