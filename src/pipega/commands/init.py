from pipega.workflow import workflow_root

__all__ = ["workflow_root"]
