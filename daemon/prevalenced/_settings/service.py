"""The settings of the running daemon: its broker, its port and its store."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from prevalenced._model.errors import SettingsError
from prevalenced._settings.section import Section

_Topic = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")]
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]*):(\d{1,5})")


def read_secret(key: str, value: SecretStr | None, file: Path | None) -> str | None:
    """The secret given as the setting `key`, or in the file that `key`_file names."""
    if file is None:
        return None if value is None else value.get_secret_value()
    try:
        secret = file.read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        raise SettingsError(f"{key}_file: cannot read {file} as text ({type(error).__name__})") from None
    if not secret:
        raise SettingsError(f"{key}_file: {file} is empty")
    return secret


def _split_address(text: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(text.strip())
    if not match or int(match[2]) > 65535:
        raise ValueError("must be HOST:PORT, with no scheme in front")
    return match[1].strip("[]"), int(match[2])


class KafkaSettings(Section):
    bootstrap_servers: str = Field("localhost:9092", description="Brokers as HOST:PORT, separated by commas.")
    group_id: str = Field("prevalenced", min_length=1, description="The consumer group.")
    input_topic: _Topic = Field("test-results", description="Where events are read. It must exist.")
    output_topic: _Topic = Field("prevalence-estimates", description="Where estimates go. Made compacted.")
    dead_letter_topic: _Topic = Field("test-results-rejected", description="Where rejected records go.")
    dead_letter_retention_days: int = Field(
        14, ge=1, description="The retention of the dead-letter topic, when the daemon makes it."
    )
    sharded: bool = Field(False, description="Share the input's partitions among the group's members.")
    session_timeout_seconds: float = Field(
        45, ge=1, le=1800, description="When sharded: how long a silent member keeps its partitions."
    )
    timeout_seconds: float = Field(
        20,
        ge=1,
        description="How long commands and `run --until-idle` wait for a broker before they give up.",
    )
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="`PLAINTEXT`, `SSL`, `SASL_PLAINTEXT` or `SASL_SSL`."
    )

    @field_validator("bootstrap_servers", mode="before")
    @classmethod
    def _addresses(cls, value: Any) -> str:
        servers = [str(server).strip() for server in (value if isinstance(value, list) else str(value).split(","))]
        if not servers or not all(_split_address(server)[0] for server in servers):
            raise ValueError("must be HOST:PORT")
        return ",".join(servers)

    @model_validator(mode="after")
    def _three_topics(self) -> Self:
        if len({self.input_topic, self.output_topic, self.dead_letter_topic}) < 3:
            raise ValueError("kafka.input_topic, kafka.output_topic and kafka.dead_letter_topic must differ")
        return self


class HttpSettings(Section):
    listen: str = Field("127.0.0.1:9477", description="The address to serve on, as HOST:PORT.")
    token: SecretStr | None = Field(
        None, min_length=1, description="If set, every route but `/healthz` and `/readyz` needs this token."
    )
    token_file: Path | None = Field(None, description="A file that holds `http.token`.")

    @field_validator("listen")
    @classmethod
    def _address(cls, value: str) -> str:
        _split_address(value)
        return value

    @property
    def address(self) -> tuple[str, int]:
        return _split_address(self.listen)


class StoreSettings(Section):
    path: Path = Field(Path("./prevalenced-data"), description="The store's directory.")
    key: SecretStr | None = Field(
        None,
        description="The key that ids are hashed with. Unless given, one is made and kept in `store.path`.",
    )
    key_file: Path | None = Field(None, description="A file that holds `store.key`, outside the store.")
