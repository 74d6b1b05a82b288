"""What the proto files promise to generated code and on the wire: names, numbers, types and streaming."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2  # type: ignore[import-untyped]


def promises(folder: Path) -> set[str]:
    files = [str(path.relative_to(folder)) for path in folder.rglob("*.proto")]
    with tempfile.NamedTemporaryFile() as out:
        protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", f"--descriptor_set_out={out.name}"]
        subprocess.run([*protoc, *files], cwd=folder, check=True)
        parsed = descriptor_pb2.FileDescriptorSet.FromString(out.read())
    lines = set()
    for file in parsed.file:
        lines.add(f"file {file.name}")
        lines.update(types(file.package, file.message_type, file.enum_type))
        for service in file.service:
            for call in service.method:
                request = "stream " * call.client_streaming + call.input_type[1:]
                response = "stream " * call.server_streaming + call.output_type[1:]
                lines.add(f"rpc {file.package}.{service.name}.{call.name}({request}) -> {response}")
    return lines


def types(scope: str, messages: Any, enums: Any) -> Iterator[str]:
    for enum in enums:
        yield from (f"enum {scope}.{enum.name}.{value.name} = {value.number}" for value in enum.value)
    for message in messages:
        name = f"{scope}.{message.name}"
        yield f"message {name}"
        for field in message.field:
            kind = field.type_name[1:] or field.Type.Name(field.type).removeprefix("TYPE_").lower()
            if field.label == field.LABEL_REPEATED:
                kind = f"repeated {kind}"
            elif field.proto3_optional:
                kind = f"optional {kind}"
            elif field.HasField("oneof_index"):
                kind = f"{kind} in {message.oneof_decl[field.oneof_index].name}"
            yield f"message {name}.{field.name} = {field.number}: {kind}"
        yield from types(name, message.nested_type, message.enum_type)
