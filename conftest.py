def pytest_addoption(pluginmanager):
    # Not `pytest_plugins`: pytest forbids that here when a user's project collects the suite from this checkout.
    pluginmanager.import_plugin("bench.plugin")
