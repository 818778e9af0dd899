"""Write envelopes and laboratory messages as their producers do."""

from tests.daemon.inputs.reading import record

DAY = "2021-12-08"
COVID, GENE, FLU = "94500-6", "94533-7", "92142-9"
POSITIVE, NEGATIVE = "260373001^Detected^SCT", "260415000^Not detected^SCT"


def segment(name, **fields):
    return "|".join([name, *(fields.get(f"f{number}", "") for number in range(1, 30))]).rstrip("|")


def obx(value=POSITIVE, status="F", code=COVID, **fields):
    return segment("OBX", **{"f2": "CWE", "f3": code, "f5": value, "f11": status, **fields})


def oru(*segments, ids="A1", specimen="S1", collected="202112081000", reported="", sent="202112100900", status=""):
    header = f"MSH|^~\\&|LIS||||{sent}||ORU^R01|1|P|2.5.1"
    order = segment("OBR", f3=specimen, f4=COVID, f7=collected, f22=reported, f25=status)
    return "\r".join([header, segment("PID", f3=ids), order, *segments]) + "\r"


def fhir(status="final", value="260373001", **members):
    return {
        "resourceType": "Observation",
        "status": status,
        "code": {"coding": [{"code": COVID}]},
        "subject": {"reference": "Patient/A1"},
        "effectiveDateTime": f"{DAY}T10:00:00Z",
        "valueCodeableConcept": {"coding": [{"code": value}]},
        **members,
    }


def bundle(*resources):
    entries = [{"fullUrl": f"urn:uuid:{at}", "resource": each} for at, each in enumerate(resources)]
    return {"resourceType": "Bundle", "entry": entries}


def struct(**names):
    return {"type": "struct", "fields": [{"field": field, **rest} for field, rest in names.items()]}


def change(op, at, before=None, after=None, *, key=None, table="tests"):
    source = {"db": "lab", "table": table, "ts_ms": 1639006200001 + at}
    return record({"op": op, "before": before, "after": after, "source": source, "ts_ms": 1739006200000}, key=key)
