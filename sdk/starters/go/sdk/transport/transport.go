// Package transport lets net/http send through the host. plugin.json must request network.
//
// Importing it replaces http.DefaultTransport, which libraries use unless they are given another.
package transport

import (
	"bytes"
	"io"
	"net/http"
	"strconv"
	"time"

	"davit"
	"davit/network"
	"davit/types"
	"davit/wit_types"
)

const largestBody = 16 << 20

func init() { http.DefaultTransport = Host{} }

// Host is an http.RoundTripper. The host follows redirects, and a body has 16 MiB at most.
type Host struct{}

func (Host) RoundTrip(request *http.Request) (*http.Response, error) {
	sent := network.Request{Method: request.Method, Url: request.URL.String()}
	for name, values := range request.Header {
		for _, value := range values {
			sent.Headers = append(sent.Headers, types.Pair{Name: name, Value: value})
		}
	}
	if deadline, ok := request.Context().Deadline(); ok {
		sent.TimeoutMs = wit_types.Some(uint32(min(max(time.Until(deadline).Milliseconds(), 1), 1<<32-1)))
	}
	if request.Body != nil {
		defer request.Body.Close()
		body, err := io.ReadAll(request.Body)
		if err != nil {
			return nil, err
		}
		sent.Body = wit_types.Some(body)
	}
	answer, err := davit.Get(network.Send(sent))
	if err != nil {
		return nil, err
	}
	defer answer.Drop()
	body, err := davit.Get(answer.Bytes(largestBody))
	if err != nil {
		return nil, err
	}
	code := int(answer.Status())
	response := &http.Response{
		Status:        strconv.Itoa(code) + " " + http.StatusText(code),
		StatusCode:    code,
		Header:        http.Header{},
		Body:          io.NopCloser(bytes.NewReader(body)),
		ContentLength: int64(len(body)),
		Request:       request,
	}
	for _, header := range answer.Headers() {
		response.Header.Add(header.Name, header.Value)
	}
	return response, nil
}
