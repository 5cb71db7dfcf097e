from support.plugged import job, pinon_command, site

__all__ = ["job", "pinon_command", "site"]
