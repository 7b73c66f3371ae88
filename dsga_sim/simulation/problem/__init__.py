"""The shop's remaining work, numbered and packed for the engines. Start at data.py."""
