"""The sections of a RAW file and the fields of their lines, as far as they are used here."""

_RATES = "RATE1 RATE2 RATE3"
_MORE_RATES = " _" * 9
_CONVERTER = "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX"

CONVERTER = "IB" + " _" * 11 + " SETVL"  # of a multi-terminal DC line
TRANSFORMER = "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT O1 _ _ _ _ _ _ _ VECGRP ZCOD"
IMPEDANCES = "R1 X1 SBASE1 R2 X2 SBASE2 R3 X3 SBASE3 VMSTAR ANSTAR"


def winding(version: int) -> str:
    more, node = _MORE_RATES if version >= 34 else "", "NODE" if version >= 35 else ""
    return f"WINDV NOMV ANG {_RATES}{more} COD CONT {node} RMA RMI VMA VMI NTP TAB"


def sections(version: int) -> dict[str, tuple[str, ...]]:
    """Return the sections in file order, each with the lines that all its records have."""

    def since(first: int, fields: str, before: str = "") -> str:
        return fields if version >= first else before

    layouts = {
        "bus": ("I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO",),
        "load": (
            "I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT "
            + since(34, "DGENP DGENQ DGENF"),
        ),
        "fixed shunt": ("I ID STAT GL BL",),
        "generator": (
            f"I ID PG QG QT QB VS IREG {since(35, 'NREG')} MBASE ZR ZX RT XT GTAP STAT RMPCT "
            f"PT PB {since(35, 'BASLOD')} O1 _ _ _ _ _ _ _ WMOD",
        ),
        "branch": (
            f"I J CKT R X B {since(34, 'NAME')} {_RATES}{since(34, _MORE_RATES)} GI BI GJ BJ "
            "STAT MET LEN O1",
        ),
        "switching device": (f"I J CKT X {_RATES}{_MORE_RATES} STAT",),
        "transformer": (TRANSFORMER, IMPEDANCES, winding(version), winding(version)),
        "area": ("I ISW PDES",),
        "two-terminal DC": ("NAME MDC RDC SETVL VSCHD", "IBUS", "IBUS"),
        "VSC DC": ("NAME MDC", _CONVERTER, _CONVERTER),
        "impedance correction": ("I",),
        "multi-terminal DC": ("NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN",),
        "multi-section line": ("I J ID",),
        "zone": ("I",),
        "inter-area transfer": ("ARFROM ARTO",),
        "owner": ("I NAME",),
        "FACTS": ("NAME I J MODE PDES",),
        "switched shunt": (
            f"I {since(35, 'ID')} MODSW ADJM STAT VSWHI VSWLO SWREG {since(35, 'NREG')} RMPCT "
            "RMIDNT BINIT",
        ),
        "GNE": ("NAME MODEL NTERM",),
        "induction machine": ("I ID STAT" + " _" * 10 + " PSET",),
        "substation": ("IS NAME",),
    }
    if version < 34:
        del layouts["switching device"], layouts["substation"]
    return layouts
