from tests.gateway.conftest import rig, signer

__all__ = ["rig", "signer"]
